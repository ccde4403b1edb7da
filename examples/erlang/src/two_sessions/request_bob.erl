%% Asks Alice for the value of a key.
-module(request_bob).

-behaviour(gen_request_bob).

-export([init/1]).
-export([send_request/3, await_response/3]).

-dialyzer(missing_return).

-type data() :: #{key := binary(), found => gen_request_bob:found()}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | binary()) -> {ok, data()}.
init([]) ->
    init(<<"tea">>);
init(Key) ->
    {ok, #{key => Key}}.

-spec send_request(gen_statem:event_type(), term(), data()) ->
    gen_request_bob:send_request_result(data()).
send_request(internal, ready, #{key := Key} = Data) ->
    gen_request_bob:send_request(Key, Data).

-spec await_response(gen_statem:event_type(), term(), data()) ->
    gen_request_bob:await_response_result(data()).
await_response(cast, {alice, response, Found}, Data) ->
    {next_state, done, Data#{found => Found}}.
