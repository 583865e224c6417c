profiles:
  netagent:
    description: >-
      A UPS of any make with a Megatec NetAgent card, from XPPC-MIB as LibreNMS reads it. A line-interactive unit says
      standby while it feeds its load: https://github.com/networkupstools/nut/issues/3512
    discover:
      kind: ups
      fits: status >= 0
      faults: [alarms]
      points:
        maker: {oid: 1.3.6.1.2.1.33.1.1.1.0, type: text}
        model: {oid: 1.3.6.1.4.1.935.1.1.1.1.1.1.0, type: text}
    source:
      protocol: snmp
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        status:
          description: 1 unknown, 2 on line, 3 on battery, 4 boost, 5 asleep, 6 bypass, 7 rebooting, 8 standby, 9 buck
          oid: 1.3.6.1.4.1.935.1.1.1.4.1.1.0
        output_voltage: {oid: 1.3.6.1.4.1.935.1.1.1.4.2.1.0, scale: 0.1, unit: V, deadband: 2, frozen_after: never}
        load:
          {oid: 1.3.6.1.4.1.935.1.1.1.4.2.3.0, valid_range: [0, 1000], invalid: 255, unit: "%", frozen_after: never}
        charge: {oid: 1.3.6.1.4.1.935.1.1.1.2.2.1.0, valid_range: [0, 100], unit: "%"}
        battery: {oid: 1.3.6.1.4.1.935.1.1.1.2.1.1.0, description: "2 normal, 3 low"}
        alarms: {oid: 1.3.6.1.2.1.33.1.6.1.0, description: How many alarms RFC 1628's table has}
        fault:
          description: A fuse has failed, or a general fault
          column: 1.3.6.1.2.1.33.1.6.2.1.2
          count: 1.3.6.1.2.1.33.1.6.1.0
          has: [1.3.6.1.2.1.33.1.6.3.17, 1.3.6.1.2.1.33.1.6.3.18]
        card_lost:
          description: The card has lost the UPS
          column: 1.3.6.1.2.1.33.1.6.2.1.2
          has: [1.3.6.1.2.1.33.1.6.3.20]
          voids: [1]
    asset:
      class: ups
      failed: fault
      running: status in (2, 3, 4, 8, 9)
      unexplained: >-
        status not in (2, 3, 4, 5, 9) and not ((status == 8 and output_voltage > 80) or (status == 6 and load > 100))
      confirm_after: 30s
    alarms:
      mains lost: {when: status == 3, severity: critical}
      battery low: {when: battery == 3, severity: critical}
      on bypass: {when: status == 6, severity: critical, confirm_after: 30s}
      output off:
        when: status in (5, 7) or (status == 8 and output_voltage <= 80)
        severity: critical
        confirm_after: 30s
      overload: {when: load > 100, severity: critical}
      card lost the UPS: {when: card_lost}
