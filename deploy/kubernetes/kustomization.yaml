# kubectl apply --namespace damcast --kustomize deploy/kubernetes; see docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - services.yaml
  - network-policy.yaml
  - disruption-budget.yaml
# Its name carries a hash, so a changed file rolls the workers.
configMapGenerator:
  - name: damcast
    files: [site.toml]
images:
  - name: damcast
    newName: damcast  # as you pushed it
    newTag: 0.1.0
