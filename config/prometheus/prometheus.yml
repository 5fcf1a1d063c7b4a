# Set http.listen on each vehicle to an address that this server can reach.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: escort-agent
    static_configs:
      - targets: ["escort-01.mine.example:9464"]
