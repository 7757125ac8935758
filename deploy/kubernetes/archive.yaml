# Any worker or console may close a day, and all read what it wrote.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: makewhole-archive
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 100Gi
