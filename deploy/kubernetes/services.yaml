# The page and gRPC. Any worker answers for any site.
apiVersion: v1
kind: Service
metadata:
  name: damcast
  labels: {app.kubernetes.io/name: damcast}
spec:
  selector: {app.kubernetes.io/name: damcast}
  ports:
    - {name: http, port: 8080, targetPort: http}
    - {name: grpc, port: 50051, targetPort: grpc, appProtocol: kubernetes.io/h2c}
---
# For Prometheus, which needs every worker, and most of all one that is not ready.
apiVersion: v1
kind: Service
metadata:
  name: damcast-workers
  labels: {app.kubernetes.io/name: damcast}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: damcast}
  ports:
    - {name: http, port: 8080, targetPort: http}
