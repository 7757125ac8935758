# Workers and the console, for a Kafka and a Redis that you run. docs/operations.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: makewhole
resources: [settings.yaml, archive.yaml, worker.yaml, console.yaml]
images:
  - name: makewhole
    newName: makewhole # where you pushed it
    newTag: 1.0.0
