%% Streams the lines that hold a pattern. It never waits, and still sees an interrupt between sends.
-module(search_finder).

-behaviour(gen_search_finder).

-export([init/1]).
-export([await_find/3, send_start/3, send_match_or_stop/3, await_ack/3]).

-dialyzer(missing_return).

%% `lines' are those not searched yet.
-type data() :: #{lines := [binary()], pattern => binary()}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{lines := [binary()]}) -> {ok, data()}.
init([]) ->
    init(#{lines => [<<"cat">>, <<"dog">>, <<"cart">>, <<"scale">>]});
init(#{lines := Lines}) ->
    {ok, #{lines => Lines}}.

-spec await_find(gen_statem:event_type(), term(), data()) ->
    gen_search_finder:await_find_result(data()).
await_find(cast, {reader, find, Pattern}, Data) ->
    {next_state, send_start, Data#{pattern => Pattern}}.

-spec send_start(gen_statem:event_type(), term(), data()) ->
    gen_search_finder:send_start_result(data()).
send_start(internal, ready, Data) ->
    gen_search_finder:send_start(Data);
send_start(cast, {reader, interrupt}, Data) ->
    {next_state, done, Data}.

-spec send_match_or_stop(gen_statem:event_type(), term(), data()) ->
    gen_search_finder:send_match_or_stop_result(data()).
send_match_or_stop(internal, ready, #{lines := Lines, pattern := Pattern} = Data) ->
    case lists:dropwhile(fun(Line) -> string:find(Line, Pattern) =:= nomatch end, Lines) of
        [Match | Rest] -> gen_search_finder:send_match(Match, Data#{lines := Rest});
        [] -> gen_search_finder:send_stop(Data#{lines := []})
    end;
send_match_or_stop(cast, {reader, interrupt}, Data) ->
    {next_state, done, Data}.

-spec await_ack(gen_statem:event_type(), term(), data()) ->
    gen_search_finder:await_ack_result(data()).
await_ack(cast, {reader, ack}, Data) ->
    {next_state, done, Data};
await_ack(cast, {reader, interrupt}, Data) ->
    {next_state, done, Data}.
