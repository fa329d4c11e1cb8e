# The workers keep nothing: the state is in your Kafka and your Valkey or Redis.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: damcast
  labels: {app.kubernetes.io/name: damcast}
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: damcast}
  template:
    metadata:
      labels: {app.kubernetes.io/name: damcast}
    spec:
      # Otherwise every Service named damcast-* adds DAMCAST_* variables, which is where settings come from.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: damcast}
      containers:
        - name: damcast
          image: damcast:0.1.0
          ports:
            - {name: http, containerPort: 8080}
            - {name: grpc, containerPort: 50051}
          envFrom:
            - secretRef: {name: damcast}
          env:
            - {name: DAMCAST_CONFIG, value: /etc/damcast/site.toml}
            # The default counts the node's cores, not this pod's share.
            - {name: DAMCAST_REFITS_PROCESSES, value: "2"}
            # Named so that a pod cannot start without them, and keep a dam's records in a store of its own.
            - name: DAMCAST_REDIS_URL
              valueFrom:
                secretKeyRef: {name: damcast, key: DAMCAST_REDIS_URL}
            - name: DAMCAST_KAFKA_BROKERS
              valueFrom:
                secretKeyRef: {name: damcast, key: DAMCAST_KAFKA_BROKERS}
          # Liveness is not /readyz: a restart does not cure an outage of Kafka or Redis.
          # With [tls] in site.toml, add `scheme: HTTPS` to all three.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 36
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 8
            failureThreshold: 3
          # No limit on CPU: refits would use it up, and the checking of limits would be throttled with them.
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: config, mountPath: /etc/damcast, readOnly: true}
            - {name: data, mountPath: /var/lib/damcast}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: damcast}
        - name: data
          emptyDir: {sizeLimit: 64Mi}
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
