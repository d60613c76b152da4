description: Model providers and their tools.

rules:
  - name: anthropic_key
    description: Anthropic API, admin and OAuth keys
    regex: '%{START}sk-ant-[a-z]{2,8}[0-9]{2}-[A-Za-z0-9_-]{20,}'
    examples: ['ANTHROPIC_API_KEY=«sk-ant-api03-{{alnum:93}}AA»']
    counterexamples: ['sk-ant-api03-...']

  - name: openrouter_key
    description: OpenRouter API keys
    regex: '%{START}sk-or-v1-[0-9a-f]{64}'
    examples: ['«sk-or-v1-{{hex:64}}»']
    counterexamples: ['sk-or-v1-...']

  - name: langfuse_key
    description: Langfuse secret keys
    regex: '%{START}sk-lf-[0-9a-f-]{36}'
    examples: ['«sk-lf-{{hex:8}}-{{hex:4}}-{{hex:4}}-{{hex:4}}-{{hex:12}}»']
    counterexamples: ['pk-lf-{{hex:8}}']

  - name: openai_key
    description: OpenAI keys, and the sk- keys of compatible services
    regex: '%{START}sk-(?:(?:proj|svcacct|admin|or-v1)-[A-Za-z0-9_-]{20,}|(?=[a-z_-]{0,40}[A-Z0-9])[A-Za-z0-9_-]{20,})'
    examples:
      - 'Bearer «sk-proj-{{alnum:60}}_{{alnum:60}}»'
      - '密钥是«sk-{{alnum:48}}»。'
      - '"keys:\n«sk-{{hex:32}}»"'
    counterexamples: ['task-{{hex:32}}', 'class="sk-folding-cube-spinner-wrapper"']

  - name: google_key
    description: Google API keys, Gemini's among them
    regex: '%{START}AIza[A-Za-z0-9_-]{35,}'
    examples: ['?key=«AIza{{alnum:35}}»&alt=sse']
    counterexamples: ['AIza{{alnum:10}}']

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

  - name: bedrock_key
    description: Amazon Bedrock API keys
    regex: '%{START}(?:ABSK[A-Za-z0-9+/]{100,}|bedrock-api-key-[A-Za-z0-9+/]{40,})={0,2}'
    examples: ['«ABSK{{base64:120}}=»']
    counterexamples: ['bedrock-api-key-name']

  - name: perplexity_key
    description: Perplexity API keys
    regex: '%{START}pplx-[A-Za-z0-9]{40,}'
    examples: ['«pplx-{{alnum:48}}»']
    counterexamples: ['pplx-70b-online']

  - name: replicate_token
    description: Replicate API tokens
    regex: '%{START}r8_[A-Za-z0-9]{37,}'
    examples: ['«r8_{{alnum:37}}»']
    counterexamples: ['r8_register']

  - name: cerebras_key
    description: Cerebras API keys
    regex: '%{START}csk-[A-Za-z0-9]{40,}'
    examples: ['«csk-{{alnum:48}}»']
    counterexamples: ['csk-config']

  - name: fireworks_key
    description: Fireworks AI keys
    regex: '%{START}fw_(?=[A-Za-z]{0,30}[0-9])[A-Za-z0-9]{22,}'
    examples: ['«fw_3{{alnum:23}}»']
    counterexamples: ['fw_updateFirmwareVersionNow']

  - name: together_key
    description: Together AI keys
    regex: '%{START}tgp_v1_[A-Za-z0-9_-]{40,}'
    examples: ['«tgp_v1_{{alnum:43}}»']
    counterexamples: ['tgp_v1_']

  - name: nvidia_key
    description: NVIDIA API keys
    regex: '%{START}nvapi-[A-Za-z0-9_-]{60,}'
    examples: ['«nvapi-{{alnum:64}}»']
    counterexamples: ['nvapi-headers']

  - name: langsmith_key
    description: LangSmith keys
    regex: '%{START}lsv2_(?:pt|sk)_[0-9a-f]{32}_[0-9a-f]{10}'
    examples: ['«lsv2_pt_{{hex:32}}_{{hex:10}}»']
    counterexamples: ['lsv2_pt_']

  - name: pinecone_key
    description: Pinecone API keys
    regex: '%{START}pcsk_[A-Za-z0-9]{4,8}_[A-Za-z0-9]{50,}'
    examples: ['«pcsk_{{alnum:6}}_{{alnum:63}}»']
    counterexamples: ['pcsk_example']

  - name: tavily_key
    description: Tavily API keys
    regex: '%{START}tvly-(?:dev-|prod-)?[A-Za-z0-9]{28,}'
    examples: ['«tvly-dev-{{alnum:32}}»']
    counterexamples: ['tvly-YOUR_API_KEY']
