# Not a Deployment: a replica's MQTT session bears its name. Under a new name at each restart,
# it would leave behind a session that goes on taking a share of the conversions.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: allocator
spec:
  replicas: 2
  serviceName: allocator-replicas
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: allocator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: allocator
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 65
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: allocator
      containers:
        - name: allocator
          image: balgreedy-allocator
          ports:
            - name: http
              containerPort: 8080
          env:
            # Where a `pause --all` waits, across a restart, while the database is away.
            - name: STATE_DIRECTORY
              value: /tmp
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
          envFrom:
            - secretRef:
                name: allocator
          # Starting may include a migration of the ledger.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 150
          # Not /readyz, which fails while the database is away: a restart would not help.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # Keep taking webhooks until the Service has stopped sending them.
            preStop:
              exec:
                command: [sleep, "5"]
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: config, mountPath: /etc/allocator, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: config
          configMap:
            name: allocator
        - name: tmp
          emptyDir: {}
