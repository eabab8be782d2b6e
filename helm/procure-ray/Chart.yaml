apiVersion: v2
name: procure-ray
description: Split orders among suppliers at the proved lowest cost, as a service on Ray and PostgreSQL.
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.27.0-0"
