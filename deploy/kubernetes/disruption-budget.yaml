apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: damcast
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: damcast}
