# Prometheus for a network of sites. Check it with: promtool check config FILE
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [prometheus-alerts.yml]

# One job for each token. The rules compare the sites that have the same label "network".
scrape_configs:
  - job_name: sfnsync-hilltop
    scheme: https
    authorization: { credentials_file: hilltop.token } # From: sfnweb token prometheus
    tls_config: { ca_file: sites.pem }
    static_configs:
      - targets: ["192.0.2.10:8443"]
        labels: { instance: hilltop, network: north }
