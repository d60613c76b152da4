description: Personal data that has a recognisable form.

rules:
  - name: email
    description: Email addresses
    regex: |-
      (?x) %{START} [A-Za-z0-9_][A-Za-z0-9_.%+-]{0,127}+ @ (?<!(?<![\w.-])git@) (?<!://[^\s/@:]{0,128}:[^\s/]{0,256}@)
      (?:[A-Za-z0-9][A-Za-z0-9-]{0,62}\.){1,8} (?!(?:png|jpe?g|gif|svg|webp)(?![A-Za-z])) [A-Za-z]{2,24} (?![A-Za-z])
    examples:
      - 'Write to «ada.l+news@mail.example.co.uk».'
      - '邮箱是«12345@example.com»谢谢'
      - 'to=«a@example.org»,«b@example.org»'
      - '"Regards\n«ada@example.com»"'
    counterexamples: ['git@example.com:team/repo.git', 'icon@2x.png', 'react@18.2.0', '@pytest.mark.slow']

  - name: china_id
    description: Chinese resident identity numbers, with their check digit
    regex: '%{START}[1-9][0-9]{5}(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])(?:0[1-9]|[12][0-9]|3[01])[0-9]{3}[0-9Xx](?![A-Za-z0-9])'
    validator: china_id
    examples: ['身份证号«11010519491231002X»。']
    counterexamples: ['110105194912310021']

  - name: payment_card
    description: Card numbers of the large networks, with their check digit
    regex: |-
      (?x) %{START} (?<![0-9][.-]) (?=[3-6]|2[2-7])
      (?: [0-9]{13,19} | [0-9]{4}(?P<gap>[ -])(?:[0-9]{4}(?P=gap)[0-9]{4}(?P=gap)[0-9]{4}|[0-9]{6}(?P=gap)[0-9]{4,5}) )
      (?![A-Za-z0-9]|[.-][0-9])
    validator: luhn
    examples: ['«4111 1111 1111 1111» 12/29', '卡号«5555555555554444»', '«3782-822463-10005»']
    counterexamples: ['4111 1111 1111 1112', '0.4111111111111111', 'at 1700000000004 ms']

  - name: phone
    description: Numbers with a country code, North American numbers and Chinese mobile numbers
    regex: |-
      (?x) %{START} (?<![0-9][.-])
      (?: (?<![)\]+])\+[1-9][0-9]{0,2}[ .-]?(?:\([0-9]{1,4}\)[ .-]?)?[0-9](?:[ .-]?[0-9]){5,12}
        | (?:1[ .-])?(?:\([2-9][0-9]{2}\)[ ]?[0-9]{3}[ .-]|[2-9][0-9]{2}(?P<gap>[.-])[0-9]{3}(?P=gap))[0-9]{4}
        | 1[3-9][0-9](?:[0-9]{8}|[ -][0-9]{4}[ -][0-9]{4}) )
      (?![A-Za-z0-9]|[.-][0-9])
    validator: phone
    examples: ['Call «+44 20 7946 0958».', '«(415) 555-0132» or «415-555-0199»', '电话«13800138000»。']
    counterexamples: ['2024-01-15T10:30:00+05:30', 'x = y+12345678901', '1700000000', '3.13800138000']

  - name: ip_address
    description: IPv4 and IPv6 addresses, but not loopback, multicast, netmasks or documentation ranges
    regex: |-
      (?x) %{START}
      (?: (?<![0-9]\.|[Vv]ersion[ :="']{1,3}|==) (?:[0-9]{1,3}\.){3}[0-9]{1,3} (?![A-Za-z0-9]|\.[0-9])
        | (?:[23][0-9A-Fa-f]{3}|[Ff][CcDdEe][0-9A-Fa-f]{2})(?::[0-9A-Fa-f]{0,4}){1,6}:[0-9A-Fa-f]{1,4} (?![A-Za-z0-9]) )
    validator: ip_address
    examples: ['http://«172.20.5.14»:8080/', '服务器«10.0.0.7»。', '[«fd12:3456:789a::1»]:443']
    counterexamples: ['127.0.0.1', '255.255.255.0', '203.0.113.9', 'version 1.2.3.4', '1.3.6.1.4.1', '2024:10:30']
