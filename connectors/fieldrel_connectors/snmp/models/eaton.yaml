profiles:
  eaton-ats:
    description: >-
      An Eaton transfer switch, from EATON-ATS2-MIB. The MIB is as in LibreNMS at 0367517c.
    discover:
      kind: ats
      maker: Eaton
      fits: internal >= 1
      points:
        model: {oid: 1.3.6.1.4.1.534.10.2.1.2.0, type: text}
    source:
      protocol: snmp
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        internal: {oid: 1.3.6.1.4.1.534.10.2.3.3.1.0, valid_range: [1, 2], description: "1 good, 2 internal failure"}
        voltage_1: {oid: 1.3.6.1.4.1.534.10.2.3.2.1.5.1, description: 1 is that source 1 is in its normal range}
        voltage_2: {oid: 1.3.6.1.4.1.534.10.2.3.2.1.5.2, description: 1 is that source 2 is in its normal range}
    asset:
      class: ats
      failed: internal == 2
      confirm_after: 30s
    alarms:
      source 1 bad: {when: voltage_1 != 1}
      source 2 bad: {when: voltage_2 != 1}

  eaton-ups:
    description: >-
      An Eaton or Powerware UPS, from XUPS-MIB. The MIB is as in LibreNMS at 0367517c.
    discover:
      kind: ups
      maker: Eaton
      fits: output_source >= 0
      faults: [alarms]
      points:
        maker: {oid: 1.3.6.1.4.1.534.1.1.1.0, type: text}
        model: {oid: 1.3.6.1.4.1.534.1.1.2.0, type: text}
    source:
      protocol: snmp
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        output_source:
          description: >-
            1 other, 2 none, 3 normal, 4 bypass, 5 battery, 6 boosting, 7 reducing, 8 and 9 parallel, 10 and 12 eco,
            11 maintenance bypass
          oid: 1.3.6.1.4.1.534.1.4.5.0
        load:
          {oid: 1.3.6.1.4.1.534.1.4.1.0, valid_range: [0, 1000], invalid: 255, unit: "%", frozen_after: never}
        charge: {oid: 1.3.6.1.4.1.534.1.2.4.0, valid_range: [0, 100], unit: "%"}
        runtime: {oid: 1.3.6.1.4.1.534.1.2.1.0, invalid: -1, unit: s}
        battery: {oid: 1.3.6.1.4.1.534.1.2.5.0, description: "6 disconnected, 7 under test, 8 to be checked"}
        last_test: {oid: 1.3.6.1.4.1.534.1.8.2.0, description: "2 passed, 3 failed, 4 under way"}
        alarms: {oid: 1.3.6.1.4.1.534.1.7.1.0, description: How many alarms it has}
        fault:
          description: An internal, inverter, fuse or power switch failure
          column: 1.3.6.1.4.1.534.1.7.2.1.2
          count: 1.3.6.1.4.1.534.1.7.1.0
          has: [1.3.6.1.4.1.534.1.7.8, 1.3.6.1.4.1.534.1.7.10, 1.3.6.1.4.1.534.1.7.34, 1.3.6.1.4.1.534.1.7.35]
        card_lost:
          description: The card has lost the UPS
          column: 1.3.6.1.4.1.534.1.7.2.1.2
          has: [1.3.6.1.4.1.534.1.7.26]
          voids: [1]
        switched_off:
          description: Off as requested, or on maintenance bypass
          column: 1.3.6.1.4.1.534.1.7.2.1.2
          has: [1.3.6.1.4.1.534.1.7.24, 1.3.6.1.4.1.534.1.7.44]
        output_off:
          description: The output is off
          column: 1.3.6.1.4.1.534.1.7.2.1.2
          has: [1.3.6.1.4.1.534.1.7.13]
        mains_lost:
          description: On battery, input failure or awaiting power
          column: 1.3.6.1.4.1.534.1.7.2.1.2
          has: [1.3.6.1.4.1.534.1.7.3, 1.3.6.1.4.1.534.1.7.14, 1.3.6.1.4.1.534.1.7.43]
        overload:
          description: Overload
          column: 1.3.6.1.4.1.534.1.7.2.1.2
          has: [1.3.6.1.4.1.534.1.7.7]
        testing:
          description: A test is under way
          column: 1.3.6.1.4.1.534.1.7.2.1.2
          has: [1.3.6.1.4.1.534.1.7.28]
        battery_low:
          description: The battery is low
          column: 1.3.6.1.4.1.534.1.7.2.1.2
          has: [1.3.6.1.4.1.534.1.7.4]
        battery_bad:
          description: The battery needs replacing
          column: 1.3.6.1.4.1.534.1.7.2.1.2
          has: [1.3.6.1.4.1.534.1.7.23]
        part_bad:
          description: Charger, fan or module
          column: 1.3.6.1.4.1.534.1.7.2.1.2
          count: 1.3.6.1.4.1.534.1.7.1.0
          has: [1.3.6.1.4.1.534.1.7.32, 1.3.6.1.4.1.534.1.7.33, 1.3.6.1.4.1.534.1.7.36]
        bypass_bad:
          description: The bypass is not available
          column: 1.3.6.1.4.1.534.1.7.2.1.2
          has: [1.3.6.1.4.1.534.1.7.12]
        redundancy_lost:
          description: Redundancy is lost
          column: 1.3.6.1.4.1.534.1.7.2.1.2
          has: [1.3.6.1.4.1.534.1.7.30]
    asset:
      class: ups
      failed: fault or (output_source in (2, 4) and part_bad and not (mains_lost or overload or load > 100))
      maintenance: output_source == 11 or switched_off
      running: output_source in (3, 5, 6, 7, 8, 9, 10, 12) and not output_off
      unexplained: >-
        output_source not in (2, 3, 4, 5, 6, 7, 8, 9, 10, 12)
        or ((output_source in (2, 4) or output_off) and not (mains_lost or overload or load > 100))
      confirm_after: 30s
    alarms:
      mains lost:
        when: (output_source == 5 or mains_lost) and not (testing or last_test == 4 or battery == 7)
        severity: critical
      battery low: {when: battery_low, severity: critical}
      replace battery: {when: "battery_bad or battery in (6, 8)"}
      on bypass: {when: "output_source in (4, 11)", severity: critical, confirm_after: 30s}
      output off: {when: output_source == 2 or output_off, severity: critical, confirm_after: 30s}
      overload: {when: overload or load > 100, severity: critical}
      part bad: {when: part_bad}
      bypass bad: {when: bypass_bad}
      redundancy lost: {when: redundancy_lost}
      test failed: {when: last_test == 3}
      other alarm:
        when: >-
          alarms > 0 and not (fault or card_lost or part_bad or switched_off or output_off or mains_lost or overload
          or testing or battery_bad or bypass_bad or battery_low or redundancy_lost or output_source in (4, 11))
        message: The card lists an alarm that has no name here. Look at the unit.
      card lost the UPS: {when: card_lost}
