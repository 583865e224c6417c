# Every key of an IEC 104 source. A value marked "default" can be left out.
site: {name: IEC 104 sample}

sources:
  rtu1:
    protocol: iec104
    url: iec104://10.0.0.5:2404    # the port is 2404 if left out
    station: 1                     # the common address of the points that give none
    timezone: UTC                  # of the RTU's time tags. Default: the site's.
    every: 3s                      # default: how often the link is tested and the values are restated
    timeout: 5s                    # default: for a connection and for a test
    interrogate_every: 5m          # default
    interrogation_timeout: 15s     # default: how long the answer may pause
    points:
      tx1.tripped: {address: 100}                                # a single point: 0 or 1
      tx1.breaker: {address: 200, states: {0: OPEN, 1: CLOSED}}  # a double point: 0 is off, 1 is on
      tx1.current: {address: 300, scale: 400, unit: A}           # a normalised value, from -1 to 1
      tx1.energy: {address: 400, stale_after: 20m, unit: kWh}    # a counter that is sent every 15 minutes
      tx2.tripped: {station: 2, address: 100}
