global:
  scrape_interval: 15s
  evaluation_interval: 30s
  # Where your team reads the docs folder. Without it, alerts link to docs/alerts.md.
  # external_labels:
  #   allocator_docs: https://example.org/allocator/docs

rule_files: [alerts.yml]

scrape_configs:
  # The alerts look for jobs whose name starts with "allocator". List each replica, never a load
  # balancer: a campaign's series come only from the replica that drives it.
  - job_name: allocator
    static_configs:
      - targets: ["allocator:8080"]
