profiles:
  socomec:
    description: >-
      A Socomec UPS with a Net Vision card, from SOCOMECUPS-MIB. The MIB is as in LibreNMS at 0367517c. The older
      tree, 4555.1.1.1, numbers its states differently and is not read.
    discover:
      kind: ups
      maker: Socomec
      fits: output_source >= 0
      faults: [alarms]
      points:
        model: {oid: 1.3.6.1.4.1.4555.1.1.7.1.1.1.0, type: text}
    source:
      protocol: snmp
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        output_source:
          description: 1 unknown, 2 maintenance bypass, 3 inverter, 4 normal, 5 eco, 6 bypass, 7 standby, 8 off
          oid: 1.3.6.1.4.1.4555.1.1.7.1.4.1.0
        load:
          column: 1.3.6.1.4.1.4555.1.1.7.1.4.4.1.4
          rows: max
          valid_range: [0, 1000]
          invalid: 255
          unit: "%"
          frozen_after: never
        charge: {oid: 1.3.6.1.4.1.4555.1.1.7.1.2.4.0, valid_range: [0, 100], unit: "%"}
        battery: {oid: 1.3.6.1.4.1.4555.1.1.7.1.2.1.0, description: "3 charging, 5 discharging"}
        own_alarms: {oid: 1.3.6.1.4.1.4555.1.1.7.1.6.1.0, description: How many alarms it has}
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
      maintenance: output_source == 2
      running: output_source in (3, 4, 5, 9, 10)
      unexplained: output_source not in (3, 4, 5, 7, 9, 10) and not (output_source == 6 and load > 100)
      confirm_after: 30s
    alarms:
      mains lost: {when: battery == 5, severity: critical}
      on bypass: {when: "output_source in (2, 6)", severity: critical, confirm_after: 30s}
      output off: {when: "output_source in (7, 8)", severity: critical, confirm_after: 30s}
      overload: {when: load > 100, severity: critical}
      alarm: {when: own_alarms > 0}
      card lost the UPS: {when: card_lost}
