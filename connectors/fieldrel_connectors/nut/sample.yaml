# Every key of a NUT source. A value marked "default" can be left out.
site: {name: NUT sample}

sources:
  ups1:
    protocol: nut
    url: nut://10.0.0.5:3493       # the port is 3493 if left out
    ups: rack-a                    # the name in ups.conf. It may be left out if the server has one unit.
    username: monitor              # only for a server that asks. NUT's own lets anyone read.
    password: {env: NUT_PASSWORD}
    every: 3s                      # default. A value holds for three polls, unless stale_after says otherwise.
    timeout: 2s                    # default
    retries: 1                     # default: how often a poll with no usable answer is tried again
    points:
      ups1.load: {variable: ups.load, unit: "%"}
      ups1.on_battery: {status: OB}                          # 1 if ups.status has this word, else 0
      ups1.alarm_text: {variable: ups.alarm, type: text}     # empty while there is no alarm
      ups1.fault: {variable: ups.alarm, contains: [internal failure, inverter fault]}     # 1 or 0
