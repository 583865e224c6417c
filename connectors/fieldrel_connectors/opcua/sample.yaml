# An OPC UA source with every key. Only `protocol` and `url` are needed; other values are defaults unless they say so.
site: {name: OPC UA sample}

sources:
  pump_plc:
    protocol: opcua
    url: opc.tcp://192.0.2.10:4840
    every: 1s             # how often the server samples each node and reports the changes
    timeout: 5s           # how long it may take to answer; raise this for a slow PLC
    stale_after: 1m       # how long a sample holds; at least ten times `every`
    heartbeat: 20s        # how often a constant value is stored again while the server is alive
    deadband: 0           # for each point that has none of its own; default: every reading is stored
    history: 1d           # how much of a gap is filled from the server's history; 0 reads none
    clock: checked        # a time stamp from a clock that is found wrong is not used; or device, arrival

    # Without these two, the session is anonymous.
    username: monitor
    password: {env: PUMP_PLC_PASSWORD}    # or {file: secrets/pump-plc}
    # Or, in their place:
    # user_certificate: {certificate: pki/monitor.der, private_key: pki/monitor.key}

    # Without this, nothing is signed or encrypted, and the server's identity is not checked.
    security:
      policy: Basic256Sha256              # or Aes128_Sha256_RsaOaep, Aes256_Sha256_RsaPss
      mode: SignAndEncrypt                # or Sign
      certificate: pki/fieldrel.der       # if neither file exists, a self-signed pair is made
      private_key: pki/fieldrel.key
      private_key_password: {env: FIELDREL_KEY_PASSWORD}    # only for an encrypted key
      trust: pki/trusted                  # certificates of servers or authorities, and revocation lists

    # `fieldrel probe --browse` lists node ids in this form.
    points:
      p1.state: {node: "nsu=urn:example:plc;s=Pump1.State"}
      p1.bearing:
        {node: "nsu=urn:example:plc;i=2041", scale: 0.1, offset: 0, valid_range: [-40, 200], unit: degC, deadband: 0.2}
      p1.phase_2: {node: "nsu=urn:example:plc;s=Pump1.Currents", index: 1, unit: A}    # one element of an array
      p1.cell: {node: "nsu=urn:example:plc;s=Pump1.Grid", index: [1, 2], invalid: [-9999]}    # row 1, column 2
      p1.mode: {node: "nsu=urn:example:plc;s=Pump1.Drive", field: Status.Mode, states: {0: HAND, 1: AUTO}}
      p1.code: {node: "nsu=urn:example:plc;s=Pump1.Code", type: number}                # the server sends it as text
      p1.overload: {condition: "nsu=urn:example:plc;s=Pump1.Overload"}                 # an alarm: 1 while active

classes:
  pump: {}

assets:
  P-1:
    class: pump
    failed: p1.state in (4, 5) or p1.overload
    running: p1.state == 1
