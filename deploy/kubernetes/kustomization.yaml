# Needs an image, a PostgreSQL database and a Secret named allocator. See docs/deploy.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - statefulset.yaml
  - services.yaml
  - disruption-budget.yaml
images:
  - name: balgreedy-allocator
    newName: balgreedy-allocator  # where you pushed it
    newTag: 0.1.0
# Its name gets a hash of the file, so an edit restarts the replicas one after the other.
configMapGenerator:
  - name: allocator
    files: [allocator.toml]
