# Written by `make generate`. Do not edit.
workloads:
- pods
- replicationcontrollers
- replicasets.apps
- deployments.apps
- statefulsets.apps
- daemonsets.apps
- controllerrevisions.apps
- jobs.batch
- cronjobs.batch
controllers:
- system:kube-controller-manager
- system:serviceaccount:kube-system:cronjob-controller
- system:serviceaccount:kube-system:daemon-set-controller
- system:serviceaccount:kube-system:deployment-controller
- system:serviceaccount:kube-system:generic-garbage-collector
- system:serviceaccount:kube-system:job-controller
- system:serviceaccount:kube-system:replicaset-controller
- system:serviceaccount:kube-system:replication-controller
- system:serviceaccount:kube-system:root-ca-cert-publisher
- system:serviceaccount:kube-system:statefulset-controller
