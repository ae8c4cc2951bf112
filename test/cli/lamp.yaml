# A lamp, with UUIDs and values unquoted as people type them.
version: 1
name: Café lamp
appearance: 0x0580
advertising:
  interval: 50ms
  services: [2e00]
  manufacturerData:
    - company: 0x0059
      value: 0010
services:
  - uuid: 1800
  - uuid: 180F
    secondary: true
    characteristics:
      - uuid: 0x2a19
        properties: [read, notify]
        value: [87]
        notifyEvery: 100ms
  - uuid: 2e00
    includes: [0x180f]
    characteristics:
      - uuid: 2e01
        properties: [read, write, write-without-response]
        value: 0010
        description: Brightness
        presentation: { format: uint16, exponent: -1, unit: 27ad }
        descriptors:
          - uuid: 2906
            value: 0000 e803
      - uuid: "{C0DE0002-0000-4000-8000-00000000CAFE}"
        properties: [read, write]
        text: warm white
      - uuid: 2e03
        text: secret
        security: encrypted
        descriptors:
          - { uuid: 2e04, properties: [write] }
