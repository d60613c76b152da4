import re

from tests.support.higress import CONFIG, CURL, ORIGINALS
from tests.support.servers import Answer, Proxy
from tests.support.wire import SSE, OpenAI


def test_the_curl_example_is_masked_and_restored_whole_and_at_one_character_an_event(tmp_path, server):
    def echo(request):
        text = OpenAI.prompt(request.json)
        return Answer(OpenAI.stream(text), SSE) if request.json["stream"] else Answer(OpenAI.whole(text))

    server.respond = echo
    command, url = CURL.format(*ORIGINALS), server.https + OpenAI.path
    with Proxy(tmp_path, CONFIG, server) as proxy:
        whole, streamed = (proxy.client().post(url, json=OpenAI.request(command, stream=s)) for s in (False, True))

    assert OpenAI.read_whole(whole.json())[0] == OpenAI.read_stream(streamed.content)[0] == command
    expected = re.escape(CURL.format("***.***.***.***", "HASH", "****@gmail.com")).replace("HASH", "[0-9a-f]{32}")
    assert [bool(re.fullmatch(expected, OpenAI.prompt(r.json))) for r in server.received] == [True, True]
