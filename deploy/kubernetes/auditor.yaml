apiVersion: apps/v1
kind: Deployment
metadata:
  name: classfair-auditor
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: classfair, part: auditor}
  template:
    metadata:
      labels: {app: classfair, part: auditor, mounts: archive}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9640"}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {runAsNonRoot: true, fsGroup: 10001, seccompProfile: {type: RuntimeDefault}}
      # A ReadWriteOnce claim serves one node. With a ReadWriteMany one, remove this.
      affinity:
        podAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app: classfair, mounts: archive}
      containers:
        - name: auditor
          image: classfair:0.2.0
          args: [auditor, --metrics-port, "9640", --archive-dir, /archive]
          env:
            - {name: CLASSFAIR_HOST, value: 0.0.0.0}
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: classfair, key: redis-password}
            - {name: CLASSFAIR_REDIS_URL, value: "redis://:$(REDIS_PASSWORD)@classfair-redis:6379"}
          ports:
            - {name: http, containerPort: 9640}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            initialDelaySeconds: 10
            # It answers late while it solves a very large flow.
            timeoutSeconds: 30
            failureThreshold: 6
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: archive, mountPath: /archive}
      volumes:
        - name: tmp
          emptyDir: {}
        - name: archive
          persistentVolumeClaim: {claimName: classfair-archive}
---
apiVersion: v1
kind: Service
metadata:
  name: classfair-auditor
spec:
  selector: {app: classfair, part: auditor}
  ports:
    - {name: http, port: 9640}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: classfair-archive
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
