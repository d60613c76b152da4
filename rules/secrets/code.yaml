description: Code hosts, package registries and work tools.

rules:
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

  - name: atlassian_token
    description: Atlassian and Bitbucket tokens
    regex: '%{START}(?:AT[AC]TT3[A-Za-z0-9_=-]{100,}|ATBB[A-Za-z0-9]{28,})'
    examples: ['«ATATT3{{alnum:177}}={{hex:8}}»']
    counterexamples: ['ATATT3']

  - name: sourcegraph_token
    description: Sourcegraph access tokens
    regex: '%{START}sgp_(?:(?:[0-9a-f]{16}|local)_)?[0-9a-f]{40}'
    examples: ['«sgp_{{hex:16}}_{{hex:40}}»']
    counterexamples: ['sgp_config']

  - name: circleci_token
    description: CircleCI tokens
    regex: '%{START}CCI(?:PAT|PRJ)_[A-Za-z0-9]{20,}_[0-9a-f]{40}'
    examples: ['«CCIPAT_{{alnum:22}}_{{hex:40}}»']
    counterexamples: ['CCIPAT_']

  - name: buildkite_token
    description: Buildkite API tokens
    regex: '%{START}bkua_[0-9a-f]{40}'
    examples: ['«bkua_{{hex:40}}»']
    counterexamples: ['bkua_']

  - name: sonar_token
    description: SonarQube tokens
    regex: '%{START}sq[uap]_[0-9a-f]{40}'
    examples: ['«squ_{{hex:40}}»']
    counterexamples: ['sqa_team']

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

  - name: rubygems_key
    description: RubyGems API keys
    regex: '%{START}rubygems_[0-9a-f]{48}'
    examples: ['«rubygems_{{hex:48}}»']
    counterexamples: ['rubygems_version']

  - name: nuget_key
    description: NuGet API keys
    regex: '%{START}oy2[a-z0-9]{43}(?![A-Za-z0-9])'
    examples: ['«oy2{{hex:43}}»']
    counterexamples: ['oy2']

  - name: docker_token
    description: Docker Hub access tokens
    regex: '%{START}dckr_(?:pat|oat)_[A-Za-z0-9_-]{27,}'
    examples: ['«dckr_pat_{{alnum:27}}»']
    counterexamples: ['dckr_pat_']

  - name: jfrog_token
    description: JFrog API keys and reference tokens
    regex: '%{START}(?:AKCp[A-Za-z0-9]{69}|cmVmdGtu[A-Za-z0-9]{56})'
    examples: ['«AKCp{{alnum:69}}»']
    counterexamples: ['AKCp']

  - name: postman_key
    description: Postman API keys
    regex: '%{START}PMAK-[0-9a-f]{24}-[0-9a-f]{34}'
    examples: ['«PMAK-{{hex:24}}-{{hex:34}}»']
    counterexamples: ['PMAK-key']

  - name: linear_key
    description: Linear API keys
    regex: '%{START}lin_(?:api|oauth)_[A-Za-z0-9]{40,}'
    examples: ['«lin_api_{{alnum:40}}»']
    counterexamples: ['lin_api_client']

  - name: notion_token
    description: Notion integration tokens
    regex: '%{START}(?:ntn_[0-9]{8}[A-Za-z0-9]{32,}|secret_[A-Za-z0-9]{43}(?![A-Za-z0-9]))'
    examples: ['«ntn_{{digits:11}}{{alnum:35}}»']
    counterexamples: ['secret_name']

  - name: figma_token
    description: Figma personal access tokens
    regex: '%{START}figd_[A-Za-z0-9_-]{38,}'
    examples: ['«figd_{{alnum:40}}»']
    counterexamples: ['figd_']

  - name: airtable_token
    description: Airtable personal access tokens
    regex: '%{START}pat[A-Za-z0-9]{14}\.[0-9a-f]{64}'
    examples: ['«pat{{alnum:14}}.{{hex:64}}»']
    counterexamples: ['patternMatcherXyz.run']
