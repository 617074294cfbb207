apiVersion: apps/v1
kind: Deployment
metadata:
  name: classfair-api
spec:
  replicas: 2
  selector:
    matchLabels: {app: classfair, part: api}
  template:
    metadata:
      labels: {app: classfair, part: api, mounts: archive}
      # Each pod counts its own requests, so the Service does not offer this port.
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9643"}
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
        - name: api
          image: classfair:0.2.0
          args: [api, --port, "8640", --metrics-port, "9643"]
          env:
            - {name: CLASSFAIR_HOST, value: 0.0.0.0}
            - {name: CLASSFAIR_ARCHIVE_DIR, value: /archive}
            # Behind an Ingress: the address that people use, such as https://example.org/food.
            - {name: CLASSFAIR_PUBLIC_URL, value: ""}
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: classfair, key: redis-password}
            - {name: CLASSFAIR_REDIS_URL, value: "redis://:$(REDIS_PASSWORD)@classfair-redis:6379"}
            - name: CLASSFAIR_ADMIN_TOKEN
              valueFrom:
                secretKeyRef: {name: classfair, key: admin-token}
            - name: CLASSFAIR_PUBLISH_TOKEN
              valueFrom:
                secretKeyRef: {name: classfair, key: publish-token}
            - name: CLASSFAIR_READ_TOKEN
              valueFrom:
                secretKeyRef: {name: classfair, key: read-token}
          ports:
            - {name: http, containerPort: 8640}
            - {name: metrics, containerPort: 9643}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            initialDelaySeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp} # For uploads and CSV files.
            - {name: archive, mountPath: /archive, readOnly: true}
      volumes:
        - name: tmp
          emptyDir: {}
        - name: archive
          persistentVolumeClaim: {claimName: classfair-archive}
---
apiVersion: v1
kind: Service
metadata:
  name: classfair-api
spec:
  selector: {app: classfair, part: api}
  ports:
    - {name: http, port: 8640}
