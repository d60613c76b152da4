description: Key material and signed tokens.

rules:
  - name: jwt
    description: Signed JSON Web Tokens
    regex: '%{START}eyJ[A-Za-z0-9_-]{8,}+\.eyJ[A-Za-z0-9_-]{4,}+\.[A-Za-z0-9_-]{16,}'
    examples: ['Bearer «eyJ{{alnum:33}}.eyJ{{alnum:60}}.{{alnum:43}}»']
    counterexamples: ['eyJ{{alnum:60}}']

  - name: private_key
    description: PEM, OpenSSH and PGP private keys; one that is cut short as far as it goes
    regex: |-
      (?x) -----BEGIN[ A-Z0-9]{0,24}PRIVATE[ ]KEY(?:[ ]BLOCK)?-----
      (?: (?=(?:[^-]|-(?!----)){0,400}?[A-Za-z0-9+/]{16})
          (?:[^-]|-(?!----)){16,20000}+ -----END[ A-Z0-9]{0,24}PRIVATE[ ]KEY(?:[ ]BLOCK)?-----
        | (?: (?:\s|\\+[nr])++ (?:[A-Za-z-]{4,12}:[ ][^\r\n\\]{1,80}(?:\s|\\+[nr])++)* (?:[0-9]+[\t→:|][ ]?)? [A-Za-z0-9+/=]{16,} )++ )
    examples:
      - "«-----BEGIN {{base32:3}} PRIVATE KEY-----\n{{base64:64}}\n{{base64:20}}==\n-----END {{base32:3}} PRIVATE KEY-----»\n"
      - '"private_key": "«-----BEGIN {{base32:2}} PRIVATE KEY-----\n{{base64:64}}\n-----END {{base32:2}} PRIVATE KEY-----»\n"'
      - "«-----BEGIN {{base32:7}} PRIVATE KEY-----\n{{base64:70}}\n{{base64:70}}»\n[output truncated]"
    counterexamples:
      - 'if pem.startswith("-----BEGIN {{base32:3}} PRIVATE KEY-----"):'
      - "-----BEGIN PUBLIC KEY-----\n{{base64:64}}\n-----END PUBLIC KEY-----"

  - name: age_key
    description: age secret keys
    regex: '%{START}AGE-SECRET-KEY-1[0-9A-Z]{58}'
    examples: ['«AGE-SECRET-KEY-1{{base32:58}}»']
    counterexamples: ['AGE-SECRET-KEY-1...']

  - name: putty_key
    description: The private lines of a PuTTY key
    regex: 'Private-Lines: [0-9]{1,3}\r?\n(?P<value>[A-Za-z0-9+/=]{16,}(?:\r?\n[A-Za-z0-9+/=]{4,}+(?!-))*)'
    group: value
    examples: ["Private-Lines: 2\n«{{base64:64}}\n{{base64:20}}»\nPrivate-MAC: 00"]
    counterexamples: ["Public-Lines: 1\n{{base64:64}}"]
