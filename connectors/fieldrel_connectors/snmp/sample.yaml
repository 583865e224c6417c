# Every key of an SNMP source. A value marked "default" can be left out.
site: {name: SNMP sample}

sources:
  ups1:
    protocol: snmp
    url: snmp://10.0.0.5:161       # the port is 161 if left out
    version: 2c                    # default with a community; or 1
    community: {env: UPS_COMMUNITY}
    every: 5s                      # default. A value holds for three polls, unless stale_after says otherwise.
    timeout: 2s                    # default
    retries: 1                     # default: how often a request with no answer is sent again
    traps: 0.0.0.0:162             # default: none are received. Sources share the port.
    points:
      ups1.source: {oid: 1.3.6.1.2.1.33.1.4.1.0}
      ups1.charge: {oid: 1.3.6.1.2.1.33.1.2.4.0, valid_range: [0, 100], unit: "%"}
      ups1.load: {column: 1.3.6.1.2.1.33.1.4.4.1.5, rows: max, invalid: -1}     # or min, sum, count
      ups1.fault:                  # 1 if any row holds one of these
        column: 1.3.6.1.2.1.33.1.6.2.1.2
        has: [1.3.6.1.2.1.33.1.6.3.17, 1.3.6.1.2.1.33.1.6.3.18]
        count: 1.3.6.1.2.1.33.1.6.1.0
      # While this is 1, the card has lost the UPS, and the other points are unknown.
      ups1.lost: {column: 1.3.6.1.2.1.33.1.6.2.1.2, has: 1.3.6.1.2.1.33.1.6.3.20, voids: 1}
      ups1.on_battery: {oid: 1.3.6.1.4.1.318.1.1.1.11.1.1.0, flag: 2}           # from 1 at the left

  cooler:
    protocol: snmp
    url: snmp://10.0.0.6
    user: monitor                  # version 3
    auth: sha256                   # md5, sha, sha224, sha256, sha384 or sha512
    auth_password: {env: COOLER_AUTH}
    privacy: aes                   # des, 3des, aes, aes192 or aes256; aes192c and aes256c have Cisco's keys
    privacy_password: {env: COOLER_PRIVACY}
    context: ""                    # default
    points:
      cooler.mode:                 # the row whose label is Mode
        column: 1.3.6.1.4.1.318.1.1.27.1.4.2.2.1.3
        where: {column: 1.3.6.1.4.1.318.1.1.27.1.4.2.2.1.2, is: Mode}
