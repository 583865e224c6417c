# Every key of a BACnet/IP source. A value marked "default" can be left out.
site: {name: BACnet sample}

sources:
  ahu1:
    protocol: bacnet
    url: bacnet://10.0.0.5:47808   # the port is 47808 if left out
    device: 77                     # any other device at this address is refused. Default: whichever answers.
    every: 5s                      # default. A value holds for three polls, unless stale_after says otherwise.
    timeout: 2s                    # default
    retries: 1                     # default: how often a request with no answer is sent again
    cov: false                     # default. true: changes also come at once, so `every` can be longer.
    cov_lifetime: 5m               # default. A subscription is renewed after half of this.
    history: 1d                    # default: how much of a gap is filled from trend logs
    timezone: UTC                  # of the device's clock and logs. Default: the site's.
    points:
      ahu1.supply:
        object: analog-input,1     # or AI:1. A vendor's own type goes by its number: 130,1.
        unit: degC
        trend_log: 3               # the instance of the log that records it
      ahu1.fan: {object: BO:1}     # 0 or 1
      ahu1.fan.feedback: {object: BO:1, property: feedback-value}     # a name or a number. Default: present-value.
      ahu1.mode: {object: MSV:2, states: {1: Off, 2: Heating, 3: Cooling}}
      ahu1.controller: {object: device, property: system-status}

  vav12:
    protocol: bacnet
    url: bacnet://10.0.0.6         # the router
    network: 2001
    station: 12                    # or 0x00000005ef89, or 10.1.0.5:47808
    local_port: 47808              # for a device that answers to no other. Default: one that the system picks.
    points:
      vav12.flow: {object: AI:3, unit: l/s}
