profiles:
  stulz:
    description: >-
      The cooling units behind a Stulz WIB 8000, from Stulz-WIB8000-MIB. The MIB is as in LibreNMS at 0367517c. Its
      `switched_on` is as Checkmk's stulz_powerstate reads it.
    discover:
      kind: cooling
      maker: Stulz
      fits: units > 0
      each: units
      note: No recording shows its general error set. Check in the controller which alarms set it.
      points:
        units: {column: 1.3.6.1.4.1.29462.10.2.1.4.2.1.1.8, rows: count}
    source:
      protocol: snmp
      every: 3s
      stale_after: 3m
      deadband: 0
      points:
        error: {oid: 1.3.6.1.4.1.29462.10.2.1.4.2.1.1.8.$row, description: General error}
        switched_on: {oid: 1.3.6.1.4.1.29462.10.2.1.4.1.1.1.1013.$row}
    asset:
      class: cooling
      failed: error != 0
      running: switched_on == 1
      confirm_after: 30s
