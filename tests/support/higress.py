"""The settings and the request of the example in Higress's ai-data-masking document."""

CONFIG = r"""
system_deny: true
deny_openai: true
deny_jsonpath: ["$.messages[*].content"]
deny_raw: true
deny_code: 200
deny_message: "Blocked"
deny_raw_message: "{\"errmsg\":\"Blocked\"}"
deny_content_type: "application/json"
deny_words: ["Custom sensitive word 1"]
replace_roles:
  - {regex: "%{MOBILE}", type: "replace", value: "****"}
  - {regex: "%{EMAILLOCALPART}@%{HOSTNAME:domain}", type: "replace", restore: true, value: "****@$domain"}
  - {regex: "%{IP}", type: "replace", restore: true, value: "***.***.***.***"}
  - {regex: "%{IDCARD}", type: "replace", value: "****"}
  - {regex: "sk-[0-9a-zA-Z]*", restore: true, type: "hash"}
"""

CURL = 'curl http://{}/api/openai/v1/chat/completions -H "Authorization: {}" -H "Auth: {}"'
ORIGINALS = "172.20.5.14", "sk-12345", "test@gmail.com"
