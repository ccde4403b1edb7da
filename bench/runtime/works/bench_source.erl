%% The source of Stream and of Cancellable, which pauses for credit after every 100 items.
-module(bench_source).

-behaviour(gen_stream_source).

-export([init/1, send_item_or_pause_or_last/3, await_credit/3, await_thanks/3]).

-define(CREDIT, 100).

-type data() :: {Left :: non_neg_integer(), Credit :: non_neg_integer()}.

-spec init(non_neg_integer()) -> {ok, data()}.
init(Items) -> {ok, {Items, ?CREDIT}}.

-spec send_item_or_pause_or_last(internal, ready, data()) -> mixed_choice:transition(data()).
send_item_or_pause_or_last(internal, ready, {0, _} = Data) ->
    gen_stream_source:send_last(Data);
send_item_or_pause_or_last(internal, ready, {_, 0} = Data) ->
    gen_stream_source:send_pause(Data);
send_item_or_pause_or_last(internal, ready, {N, Credit}) ->
    gen_stream_source:send_item(N, {N - 1, Credit - 1}).

-spec await_credit(cast, tuple(), data()) -> mixed_choice:transition(data()).
await_credit(cast, {sink, credit}, {N, _}) ->
    {next_state, send_item_or_pause_or_last, {N, ?CREDIT}}.

-spec await_thanks(cast, tuple(), data()) -> mixed_choice:transition(data()).
await_thanks(cast, {sink, thanks}, Data) -> {next_state, done, Data}.
