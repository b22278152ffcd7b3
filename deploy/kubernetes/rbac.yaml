# The pods never call the Kubernetes API, so their account has no token and no role.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: surgecast
automountServiceAccountToken: false
---
# What a person or a pipeline needs to copy files, submit a DaskJob, start a sweep early and read the logs.
# Whoever can create pods in this way can also mount the namespace's secrets, so give Surgecast a namespace of
# its own.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: surgecast-submitter
rules:
  - apiGroups: [kubernetes.dask.org]
    resources: [daskjobs]
    verbs: [create, get, list, watch, delete]
  - apiGroups: [batch]
    resources: [jobs]
    verbs: [create, get, list, watch, delete]
  - apiGroups: [batch]
    resources: [cronjobs]
    verbs: [get, list]
  - apiGroups: [""]
    resources: [pods, pods/log]
    verbs: [get, list, watch]
  - apiGroups: [""]
    resources: [pods/exec]  # for `kubectl cp`
    resourceNames: [surgecast-files-0]
    verbs: [create, get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: surgecast-submitter
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: surgecast-submitter
subjects:
  - apiGroup: rbac.authorization.k8s.io
    kind: Group
    name: surgecast-users  # a group from your cluster's identity provider
