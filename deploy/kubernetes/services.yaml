# For webhooks, the API and the dashboard. Any replica can answer.
apiVersion: v1
kind: Service
metadata:
  name: allocator
spec:
  selector:
    app.kubernetes.io/name: allocator
  ports:
    - { name: http, port: 8080, targetPort: http }
---
# For Prometheus, which must scrape every replica, above all one that is not ready.
apiVersion: v1
kind: Service
metadata:
  name: allocator-replicas
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: allocator
  ports:
    - { name: http, port: 8080, targetPort: http }
