# First: deploy/make-secrets.sh deploy/secrets
# Then:  docker compose -f deploy/compose.yaml up --build --detach

x-confined: &confined
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "5"}

x-ats: &ats
  <<: *confined
  build: {context: .., dockerfile: deploy/Dockerfile}
  depends_on: [broker]
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - import urllib.request; urllib.request.urlopen("http://127.0.0.1:9100/healthz", timeout=4)
    interval: 30s
    timeout: 5s
    start_period: 2m

x-settings: &settings
  ATS_BROKER: mqtts://broker:8883
  ATS_BROKER_CA_FILE: /run/secrets/ca.crt
  ATS_CONNECT_TIMEOUT: "60"
  ATS_EXIT_IF_UNWELL: "120"  # Compose marks a container unhealthy, but restarts only one that ends

services:
  broker:
    <<: *confined
    image: eclipse-mosquitto:2.0.22
    user: "1883"
    # Secrets are mounted with their owner and mode, and Mosquitto wants files that are its alone.
    command:
      - sh
      - -c
      - umask 077 && cp /run/secrets/* /tmp && cd /tmp && exec mosquitto -c /mosquitto/config/mosquitto.conf
    volumes: ["./mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro"]
    secrets: [ca.crt, broker.crt, broker.key, passwords, roles.acl]
    ports: ["127.0.0.1:8883:8883", "127.0.0.1:8884:8884"]

  line:
    <<: *ats
    command:
      - simulate
      - ${SCENARIO:-line9-day}
      - --resume
      - --out=/var/lib/ats/run
      - --journal-mb=500
      - --allow-regulator=regulator
      - --allow-regulator=standby
      - --metrics-host=0.0.0.0
      - --metrics-port=9100
    environment:
      <<: *settings
      ATS_BROKER_USERNAME: line
      ATS_BROKER_PASSWORD_FILE: /run/secrets/line.password
    secrets: [ca.crt, line.password]
    volumes: ["line:/var/lib/ats"]
    ports: ["127.0.0.1:9100:9100"]
    stop_grace_period: 2m

  regulator:
    <<: *ats
    command:
      - regulate
      - --line=${LINE:-line9}
      - --metrics-host=0.0.0.0
      - --metrics-port=9100
    environment:
      <<: *settings
      ATS_BROKER_USERNAME: regulator
      ATS_BROKER_PASSWORD_FILE: /run/secrets/regulator.password
    secrets: [ca.crt, regulator.password]
    ports: ["127.0.0.1:9101:9100"]

volumes:
  line: {}

secrets:
  ca.crt: {file: secrets/ca.crt}
  broker.crt: {file: secrets/broker.crt}
  broker.key: {file: secrets/broker.key}
  passwords: {file: secrets/passwords}
  roles.acl: {file: secrets/roles.acl}
  line.password: {file: secrets/line.password}
  regulator.password: {file: secrets/regulator.password}
