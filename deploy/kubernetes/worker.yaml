apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: makewhole, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: makewhole, app.kubernetes.io/component: worker}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # a service named makewhole-metrics would set MAKEWHOLE_METRICS_PORT
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: makewhole, app.kubernetes.io/component: worker}
      containers:
        - name: worker
          image: makewhole:1.0.0
          args: [worker, --metrics-host, 0.0.0.0, --metrics-port, "8701"]
          ports:
            - {name: metrics, containerPort: 8701}
          envFrom:
            - configMapRef: {name: makewhole-settings}
            - secretRef: {name: makewhole-credentials, optional: true}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 2Gi}
          # These show only that the process answers. A worker that cannot go on ends by itself.
          startupProbe:
            httpGet: {path: /metrics, port: metrics}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /metrics, port: metrics}
            timeoutSeconds: 10
            failureThreshold: 6
          volumeMounts:
            - {name: archive, mountPath: /data/archive}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: archive
          persistentVolumeClaim: {claimName: makewhole-archive}
        - name: tmp
          emptyDir: {}
---
# Headless, so that Prometheus finds every worker by one name.
apiVersion: v1
kind: Service
metadata:
  name: worker
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: makewhole, app.kubernetes.io/component: worker}
  ports:
    - {name: metrics, port: 8701, targetPort: metrics}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: worker
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: makewhole, app.kubernetes.io/component: worker}
