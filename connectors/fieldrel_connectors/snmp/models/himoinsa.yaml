profiles:
  himoinsa:
    description: >-
      A Himoinsa generator with a C2LAN card. The bits of its status are as LibreNMS at 0367517c reads them.
    discover:
      kind: generator
      maker: Himoinsa
      fits: status >= 0
    source:
      protocol: snmp
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        status:
          description: Bit 0 running, 1 stopped, 2 automatic, 3 manual, 4 test, 5 blocked, 7 alarm
          oid: 1.3.6.1.4.1.41809.1.46.0
    asset:
      class: generator
      running: bit(status, 0)
      unexplained: not bit(status, 0) and (bit(status, 7) or bit(status, 5) or not bit(status, 2))
      confirm_after: 30s
    alarms:
      alarm: {when: "bit(status, 7)", severity: critical}
      not in automatic: {when: "not bit(status, 2)", confirm_after: 30s}
