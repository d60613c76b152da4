description: Ways to reach a person or a machine.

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

  - name: phone
    description: Numbers with a country code, national numbers of a telling form, and others beside a word such as "call" or "电话"
    regex: |-
      (?x) (?=[0-9+(]) %{START} (?<![0-9][.-]|[_$#])
      (?: (?<![)\]+])\+[1-9][0-9]{0,2}[ .-]?(?:\([0-9]{1,4}\)[ .-]?)?[0-9](?:[ .-]?[0-9]){5,12}
        | (?:(?:00)?1[ .-])?\([0-9]{2,5}\)[ -]?[0-9](?:[ .-]?[0-9]){4,9}
        | [0-9](?:[ .-]?[0-9]){6,14} )
      (?:[ ]?(?:x|ext\.?[ ]?)[0-9]{1,6})? (?![A-Za-z0-9_]|[.-][0-9])
    validator: phone
    examples:
      - 'It is «+44 20 7946 0958».'
      - '«(415) 555-0132» or «415-555-0199 ext. 12»'
      - '«13800138000»。'
      - '座机：«010-62345678»'
      - 'Try «020 7946 0958» first'
      - "Tel:\n«61 23 45 67»"
      - '«612 345 678» (mobile)'
    counterexamples:
      - '2024-01-15T10:30:00+05:30'
      - 'x = y+12345678901'
      - 'call at 1700000000'
      - 'call on 2024-01-15'
      - '3.13800138000'
      - 'Decimal("+35236450.6")'
      - 'order 61234567'
      - 'a message of 1 000 000 bytes'

  - name: ip_address
    description: IPv4 and IPv6 addresses, but not loopback, multicast, netmasks or documentation ranges
    regex: |-
      (?x) (?=[0-9A-Fa-f]{1,4}[.:]) %{START}
      (?: (?<![0-9]\.|(?i:version|section|chapter|clause|release|oid|§)[s_]{0,2}[ :="']{0,4}|[=<>~]=|[A-Za-z]-(?=[0-9.]{7,15}[.-][a-z])) (?:[0-9]{1,3}\.){3}[0-9]{1,3} (?![A-Za-z0-9]|\.[0-9])
        | (?= (?<!:)(?:[0-9A-Fa-f]{1,4}:){7}[0-9A-Fa-f]{1,4} (?<=[0-9A-Fa-f]{3}[0-9A-Fa-f:]{0,36}) (?![A-Za-z0-9]|:[0-9A-Fa-f])
            | (?:[23][0-9A-Fa-f]{3}|[Ff][CcDdEe][0-9A-Fa-f]{2}): )
          [0-9A-Fa-f]{1,4}(?::[0-9A-Fa-f]{0,4}){1,6}:[0-9A-Fa-f]{1,4} (?![A-Za-z0-9]) )
    validator: ip_address
    examples: ['http://«172.20.5.14»:8080/', '服务器«10.0.0.7»。', '«6e40:41:c617:e898:c11:40d2:c669:2eb4»', '[«fd12:3456:789a::1»]:443']
    counterexamples: ['127.0.0.1', '255.255.255.0', '203.0.113.9', 'version 1.2.3.4', 'section 4.1.2.6', 'RFC 3513 2.5.5.2', '20:00:00:25:b5:00:00:0f', 'lib-4.8.0.76.tar.gz', '1.3.6.1.4.1', '2024:10:30']

  - name: street_address
    description: A house number with its street, as English, Chinese and the larger European languages write it
    regex: |-
      (?x) %{START} (?<![0-9][.,:])
      (?: [0-9]{1,5}[A-Z]?[ ](?:[NSEW]\.?[ ])?(?:(?:[A-Z][a-z'’]{1,20}|[0-9]{1,3}(?:st|nd|rd|th))[ ]){1,3}
          (?:Street|St|Avenue|Ave|Road|Rd|Boulevard|Blvd|Lane|Ln|Drive|Terrace|Parkway|Pkwy|Crescent|Highway|Hwy)(?![A-Za-z])
          (?:\.?,?[ ](?:Apt\.?|Apartment|Suite|Unit|Flat)[ ]\#?[0-9]{1,5}[A-Z]?)?
        | P\.?[ ]?O\.?[ ]Box[ ][0-9]{1,6}
        | [A-ZÄÖÜ][a-zäöüß-]{2,30}(?:[ -]Stra(?:ße|sse)|stra(?:ße|sse|at)|gasse|allee|platz)[ ][0-9]{1,4}[a-z]?
        | [0-9]{1,4},?[ ](?:[Rr]ue|avenue|boulevard|chemin|impasse)[ ](?:d(?:e|u|es|e[ ]la)[ ]|de[ ]l['’])?[A-ZÉ][a-zà-ÿ-]{2,25}(?:[ ][A-ZÉ][a-zà-ÿ-]{2,25})?
        | (?:Calle|Avenida|Rua|Viale|Piazza|Corso)[ ](?:d[aeio]s?[ ]|del[ ])?(?:[A-ZÁÉ][a-zà-ÿ]{2,25},?[ ]){1,3}[0-9]{1,4} )
      (?![A-Za-z0-9])
    examples:
      - 'at «221B Baker Street», London'
      - '«350 5th Ave, Suite 3400»'
      - '«Musterstraße 12a»'
      - '«8 rue de la Paix»'
      - '«Calle Mayor, 14»'
    counterexamples: ['500 Internal Server Error', 'the 3 Way handshake', '12 Standard Streams']

  - name: china_address
    description: A Chinese street with its house number
    regex: '[^\x00-\u4dff\ua000-\U0010ffff在是到于往至的：址]{2,12}(?:路|街|大道|巷|弄|胡同)[0-9]{1,5}号(?:[0-9]{1,4}(?:号楼|栋|幢|单元|楼|层|室)){0,4}'
    examples: ['地址是«朝阳区建国路88号2单元301室»。']
    counterexamples: ['这条路很长，3号出发']
