# A second guard, beside the access tokens.
# It admits only labelled pods of labelled namespaces, and only if the network plugin enforces it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: damcast
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: damcast}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {damcast-client: "true"}
          podSelector:
            matchLabels: {damcast-client: "true"}
      ports:
        - {port: http, protocol: TCP}
        - {port: grpc, protocol: TCP}
