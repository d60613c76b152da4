description: Chat, payment and mail services.

rules:
  - name: slack_token
    description: Slack bot, user and app tokens
    regex: '%{START}(?:xox[abeprs]|xapp)-[0-9][A-Za-z0-9-]{20,}'
    examples: ['«xoxb-{{digits:12}}-{{digits:13}}-{{alnum:24}}»']
    counterexamples: ['xoxb-your-bot-token-goes-in-here']

  - name: slack_webhook
    description: The secret part of a Slack webhook
    regex: 'hooks\.slack\.com/(?:services|workflows|triggers)/(?P<value>[A-Z0-9]{8,}/[A-Za-z0-9/]{24,})'
    group: value
    examples: ['https://hooks.slack.com/services/«T{{base32:8}}/B{{base32:8}}/{{alnum:24}}»']
    counterexamples: ['https://hooks.slack.com/services/...']

  - name: discord_token
    description: Discord bot tokens
    regex: '%{START}[MNO][DTjz][A-Za-z0-9_-]{22,25}\.[A-Za-z0-9_-]{6}\.[A-Za-z0-9_-]{27,}'
    examples: ['«MT{{alnum:24}}.{{alnum:6}}.{{alnum:38}}»']
    counterexamples: ['MTProtoConnection.client.send']

  - name: discord_webhook
    description: The token of a Discord webhook
    regex: 'discord(?:app)?\.com/api/webhooks/[0-9]{17,20}/(?P<value>[A-Za-z0-9_-]{60,})'
    group: value
    examples: ['https://discord.com/api/webhooks/1{{digits:18}}/«{{alnum:68}}»']
    counterexamples: ['https://discord.com/api/webhooks/ID/TOKEN']

  - name: telegram_token
    description: Telegram bot tokens
    regex: '(?<![0-9])[0-9]{8,10}:AA[A-Za-z0-9_-]{33}'
    examples: ['/bot«7{{digits:9}}:AA{{alnum:33}}»/getMe']
    counterexamples: ['12345678:AA']

  - name: feishu_webhook
    description: The token of a Feishu or Lark bot
    regex: '/open-apis/bot/v2/hook/(?P<value>[0-9a-f-]{36})'
    group: value
    examples: ['/open-apis/bot/v2/hook/«{{hex:8}}-{{hex:4}}-{{hex:4}}-{{hex:4}}-{{hex:12}}»']
    counterexamples: ['/open-apis/bot/v2/hook/xxxx']

  - name: wecom_webhook
    description: The key of a WeCom bot
    regex: '/cgi-bin/webhook/send\?key=(?P<value>[0-9a-f-]{36})'
    group: value
    examples: ['/cgi-bin/webhook/send?key=«{{hex:8}}-{{hex:4}}-{{hex:4}}-{{hex:4}}-{{hex:12}}»']
    counterexamples: ['/cgi-bin/webhook/send?key=KEY']

  - name: stripe_key
    description: Stripe secret and restricted keys, and webhook secrets
    regex: '%{START}(?:[sr]k_(?:live|test)|whsec)_[A-Za-z0-9]{20,}'
    examples: ['stripe.api_key = "«sk_live_{{alnum:24}}»"']
    counterexamples: ['pk_live_{{alnum:24}}']

  - name: square_token
    description: Square tokens and secrets
    regex: '%{START}sq0(?:atp|csp)-[A-Za-z0-9_-]{22,}'
    examples: ['«sq0atp-{{alnum:22}}»']
    counterexamples: ['sq0idp-{{alnum:22}}']

  - name: braintree_token
    description: Braintree access tokens
    regex: '%{START}access_token\$(?:production|sandbox)\$[a-z0-9]{16}\$[0-9a-f]{32}'
    examples: ['«access_token$production${{hex:16}}${{hex:32}}»']
    counterexamples: ['access_token$production$']

  - name: shopify_token
    description: Shopify tokens and secrets
    regex: '%{START}shp(?:at|ca|pa|ss)_[0-9a-fA-F]{32}'
    examples: ['«shpat_{{hex:32}}»']
    counterexamples: ['shpat_token']

  - name: twilio_key
    description: Twilio API key SIDs
    regex: '%{START}SK[0-9a-f]{32}(?![A-Za-z0-9])'
    examples: ['«SK{{hex:32}}»']
    counterexamples: ['TASK{{hex:32}}']

  - name: sendgrid_key
    description: SendGrid API keys
    regex: '%{START}SG\.[A-Za-z0-9_-]{20,24}\.[A-Za-z0-9_-]{39,}'
    examples: ['«SG.{{alnum:22}}.{{alnum:43}}»']
    counterexamples: ['SG.client.send']

  - name: mailgun_key
    description: Mailgun API keys
    regex: '%{START}(?:(?<![_-])key-[0-9a-f]{32}|[0-9a-f]{32}-[0-9a-f]{8}-[0-9a-f]{8})(?![A-Za-z0-9])'
    examples: ['api:«key-{{hex:32}}»']
    counterexamples: ['cache-key-{{hex:32}}']

  - name: mailchimp_key
    description: Mailchimp API keys
    regex: '%{START}[0-9a-f]{32}-us[0-9]{1,2}(?![A-Za-z0-9])'
    examples: ['«{{hex:32}}-us14»']
    counterexamples: ['{{hex:32}}-user']

  - name: brevo_key
    description: Brevo API and SMTP keys
    regex: '%{START}x(?:key|smtp)sib-[0-9a-f]{64}-[A-Za-z0-9]{16}'
    examples: ['«xkeysib-{{hex:64}}-{{alnum:16}}»']
    counterexamples: ['xkeysib-']

  - name: resend_key
    description: Resend API keys
    regex: '%{START}re_[A-Za-z0-9]{8}_(?=[A-Za-z]{0,23}[0-9])[A-Za-z0-9]{24}(?![A-Za-z0-9])'
    examples: ['«re_{{alnum:8}}_7{{alnum:23}}»']
    counterexamples: ['re_compiled_patternForMatchingAllUrl']
