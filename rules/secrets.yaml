description: API keys, private keys and passwords.

# In an example, «...» marks what must be found, and {{alnum:40}} is filled in when it is run.
rules:
  - name: anthropic_key
    description: Anthropic API, admin and OAuth keys
    regex: '%{START}sk-ant-[a-z]{2,8}[0-9]{2}-[A-Za-z0-9_-]{20,}'
    examples: ['ANTHROPIC_API_KEY=«sk-ant-api03-{{alnum:93}}AA»']
    counterexamples: ['sk-ant-api03-...']

  - name: openai_key
    description: OpenAI keys, and the sk- keys of compatible services
    regex: '%{START}sk-(?:(?:proj|svcacct|admin|or-v1)-[A-Za-z0-9_-]{20,}|(?=[a-z_-]{0,40}[A-Z0-9])[A-Za-z0-9_-]{20,})'
    examples:
      - 'Bearer «sk-proj-{{alnum:60}}_{{alnum:60}}»'
      - '密钥是«sk-{{alnum:48}}»。'
      - '"keys:\n«sk-{{hex:32}}»"'
    counterexamples: ['task-{{hex:32}}', 'class="sk-folding-cube-spinner-wrapper"']

  - name: aws_key
    description: AWS access key IDs
    regex: '%{START}(?:AKIA|ASIA|ABIA|ACCA)[A-Z0-9]{16}(?![A-Za-z0-9])'
    examples: ['aws_access_key_id = «AKIA{{base32:16}}»']
    counterexamples: ['ASIAPACIFICREGIONALOFFICES']

  - name: aws_secret
    description: AWS secret access keys and session tokens, by their name
    regex: '(?i:secret[_ -]?access[_ -]?key|aws[_-]?secret(?:[_-]?key)?|aws[_-]?session[_-]?token)[\\"'']*[ \t]*[:=][ \t]*[\\"'']*(?P<value>[A-Za-z0-9/+]{40,}={0,2})'
    group: value
    examples:
      - 'export AWS_SECRET_ACCESS_KEY=«{{base64:40}}»'
      - '"SecretAccessKey": "«{{base64:40}}»"'
    counterexamples: ['aws_secret_access_key = credentials.secret_key']

  - name: aliyun_key
    description: Alibaba Cloud AccessKey IDs
    regex: '%{START}LTAI[A-Za-z0-9]{12,26}(?![A-Za-z0-9])'
    examples: ['accessKey: «LTAI{{alnum:20}}»']
    counterexamples: ['ALTAI{{alnum:20}}']

  - name: google_key
    description: Google API keys, Gemini's among them
    regex: '%{START}AIza[A-Za-z0-9_-]{35,}'
    examples: ['?key=«AIza{{alnum:35}}»&alt=sse']
    counterexamples: ['AIza{{alnum:10}}']

  - name: github_token
    description: GitHub personal, OAuth and app tokens
    regex: '%{START}(?:gh[pousr]_[A-Za-z0-9]{30,}|github_pat_[A-Za-z0-9_]{40,})'
    examples: ['token «ghp_{{alnum:36}}»', '«github_pat_{{alnum:22}}_{{alnum:59}}»']
    counterexamples: ['ghp_your_token_here']

  - name: gitlab_token
    description: GitLab personal, deploy, runner and trigger tokens
    regex: '%{START}gl(?:pat|dt|rt|ptt)-[A-Za-z0-9_-]{20,}(?:\.[a-z0-9]{2}\.[a-z0-9]{9})?'
    examples: ['PRIVATE-TOKEN: «glpat-{{alnum:20}}»']
    counterexamples: ['glpat-example']

  - name: slack_token
    description: Slack bot, user and app tokens
    regex: '%{START}(?:xox[abeprs]|xapp)-[0-9][A-Za-z0-9-]{20,}'
    examples: ['«xoxb-{{digits:12}}-{{digits:13}}-{{alnum:24}}»']
    counterexamples: ['xoxb-your-bot-token-goes-in-here']

  - name: stripe_key
    description: Stripe secret and restricted keys, and webhook secrets
    regex: '%{START}(?:[sr]k_(?:live|test)|whsec)_[A-Za-z0-9]{20,}'
    examples: ['stripe.api_key = "«sk_live_{{alnum:24}}»"']
    counterexamples: ['pk_live_{{alnum:24}}']

  - name: huggingface_token
    description: Hugging Face access tokens
    regex: '%{START}hf_[A-Za-z0-9]{34,}'
    examples: ['HF_TOKEN=«hf_{{alnum:34}}»']
    counterexamples: ['hf_hub_download(repo_id)']

  - name: groq_key
    description: Groq API keys
    regex: '%{START}gsk_[A-Za-z0-9]{40,}'
    examples: ['«gsk_{{alnum:52}}»']
    counterexamples: ['gsk_renderer_render_texture']

  - name: xai_key
    description: xAI API keys
    regex: '%{START}xai-[A-Za-z0-9]{60,}'
    examples: ['«xai-{{alnum:80}}»']
    counterexamples: ['xai-org/grok-1']

  - name: npm_token
    description: npm access tokens
    regex: '%{START}npm_[A-Za-z0-9]{36,}'
    examples: [':_authToken=«npm_{{alnum:36}}»']
    counterexamples: ['npm_config_registry']

  - name: pypi_token
    description: PyPI upload tokens
    regex: '%{START}pypi-Ag[A-Za-z0-9_-]{50,}'
    examples: ['«pypi-Ag{{alnum:150}}»']
    counterexamples: ['pypi-publish']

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

  - name: url_password
    description: The password in a URL or a connection string
    regex: '://[^\s:/?#"''<>]{0,128}:(?P<value>[^\s/?#"<>]{1,256})@(?=[A-Za-z0-9\[${])'
    group: value
    validator: not_reference
    examples:
      - 'postgres://app:«{{alnum:12}}»@db.internal:5432/app'
      - 'redis://:«p@{{alnum:8}}»@cache'
    counterexamples:
      - 'https://example.com:8443/@handle'
      - 'postgres://app:${DB_PASSWORD}@db/app'
      - 'scheme://user:password@host'

  - name: password
    description: The value assigned to a name that ends in password, passwd, passphrase or pwd
    regex: |-
      (?x) (?:(?i:pass(?:word|wd|phrase))|(?<![A-Z])PWD(?![=]/)|[Pp]wd|(?<=[A-Z]_)PASS|密码)
      (?:\\?["'])?\]? (?:[ \t]*:[ ]?(?:str|string|String)(?=[ ]?=))? [ \t]*(?::=|=>|=(?!=)|:(?!:)|：)[ \t]*
      (?: [bru]?" (?P<value>(?:[^"\\\r\n]|\\.){1,256}) "
        | [bru]?' (?P<value>(?:[^'\\\r\n]|\\.){1,256}) '
        | \\" (?P<value>(?:[^"\\\r\n]|\\[^"]){1,256}) \\"
        | (?P<value> (?![=])(?:(?![&;,][A-Za-z_][\w ]{0,30}=|\\[nr"]|</)[!#-&(-_a-~\u00a1-\u1fff]|(?<=\w)["'](?=\w)){1,256} (?<![,;.:)\]}\\]) ) )
    group: value
    validator: literal
    examples:
      - 'password=«{{alnum:6}}7»'
      - 'DB_PASSWORD=«swordfish» ./run'
      - 'password: «swordfish»'
      - 'password=«sécr3t£»'
      - 'Server=db;Pwd=«x9!{{alnum:6}}»;Port=5432'
      - '?user=a&password=«p4{{alnum:6}}»&next=1'
      - 'connect(password="«two words»")'
      - '{"password": "«a\"b{{alnum:6}}»"}'
      - '"{\"password\": \"«{{alnum:8}}»\"}"'
      - '我的密码：«4{{alnum:8}}»，别说出去'
    counterexamples:
      - 'password = args.password'
      - 'def login(user, password=None):'
      - 'connect(user=user, password=password)'
      - 'connect(password=stored)'
      - 'login(password=auth[1])'
      - 'password: str'
      - 'password: Optional[str] = None'
      - 'password = get_secret("db")'
      - 'password = os.environ["DB_PASSWORD"]'
      - 'PASSWORD=${DB_PASSWORD}'
      - 'if password == other:'
      - 'input("Password: ") + "x"'
      - 'password: the one that you chose'
      - 'PWD=/srv/app'
