apiVersion: apps/v1
kind: Deployment
metadata:
  name: console
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: makewhole, app.kubernetes.io/component: console}
  template:
    metadata:
      labels: {app.kubernetes.io/name: makewhole, app.kubernetes.io/component: console}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # a service named makewhole-metrics would set MAKEWHOLE_METRICS_PORT
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: console
          image: makewhole:1.0.0
          args: [serve, --host, 0.0.0.0, --port, "8700"]
          ports:
            - {name: http, containerPort: 8700}
          envFrom:
            - configMapRef: {name: makewhole-settings}
            - secretRef: {name: makewhole-credentials, optional: true}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
            failureThreshold: 6
          # Not /readyz: the console is most wanted when the workers are down.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
          volumeMounts:
            - {name: archive, mountPath: /data/archive}
            - {name: tokens, mountPath: /data/tokens, readOnly: true} # no subPath, which would miss a revocation
            - {name: invoice-tables, mountPath: /data/invoice-tables, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: archive
          persistentVolumeClaim: {claimName: makewhole-archive}
        - name: tokens
          secret: {secretName: makewhole-tokens}
        - name: invoice-tables
          secret: {secretName: makewhole-invoice-tables, optional: true} # adjustments name customers
        - name: tmp
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: console
spec:
  selector: {app.kubernetes.io/name: makewhole, app.kubernetes.io/component: console}
  ports:
    - {name: http, port: 8700, targetPort: http}
