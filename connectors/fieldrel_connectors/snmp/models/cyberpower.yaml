profiles:
  cyberpower:
    description: >-
      A CyberPower UPS, from CPS-MIB. The MIB is as in LibreNMS at 0367517c. Its `health` is as NUT's
      drivers/cyberpower-mib.c reads it.
    discover:
      kind: ups
      maker: CyberPower
      fits: status >= 0
      faults: [health, alarms]
      points:
        model: {oid: 1.3.6.1.4.1.3808.1.1.1.1.1.1.0, type: text}
    source:
      protocol: snmp
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        status:
          description: >-
            1 unknown, 2 on line, 3 on battery, 4 boost, 5 asleep, 6 off, 7 rebooting, 8 eco, 9 bypass, 10 buck,
            11 overload
          oid: 1.3.6.1.4.1.3808.1.1.1.4.1.1.0
        health: {oid: 1.3.6.1.4.1.3808.1.1.1.10.1.0, description: "1 normal, 2 too hot, 3 hardware fault"}
        load:
          {oid: 1.3.6.1.4.1.3808.1.1.1.4.2.3.0, valid_range: [0, 1000], invalid: 255, unit: "%", frozen_after: never}
        charge: {oid: 1.3.6.1.4.1.3808.1.1.1.2.2.1.0, valid_range: [0, 100], unit: "%"}
        runtime: {oid: 1.3.6.1.4.1.3808.1.1.1.2.2.4.0, scale: 0.01, unit: s}
        battery: {oid: 1.3.6.1.4.1.3808.1.1.1.2.1.1.0, description: "2 normal, 3 low"}
        battery_age: {oid: 1.3.6.1.4.1.3808.1.1.1.2.2.5.0, description: 2 is to be replaced}
        last_test: {oid: 1.3.6.1.4.1.3808.1.1.1.7.2.3.0, description: "1 passed, 2 failed, 3 invalid, 4 under way"}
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
      failed: health == 3 or fault or (status in (6, 9) and health == 2 and not load > 100)
      running: status in (2, 3, 4, 8, 10, 11)
      unexplained: status not in (2, 3, 4, 5, 8, 10, 11) and not (status == 9 and load > 100)
      confirm_after: 30s
    alarms:
      mains lost: {when: status == 3 and not last_test == 4, severity: critical}
      battery low: {when: battery == 3, severity: critical}
      replace battery: {when: battery_age == 2}
      on bypass: {when: status == 9, severity: critical, confirm_after: 30s}
      output off: {when: "status in (5, 6, 7)", severity: critical, confirm_after: 30s}
      overload: {when: status == 11 or load > 100, severity: critical}
      too hot: {when: health == 2}
      test failed: {when: last_test == 2}
      card lost the UPS: {when: card_lost}
