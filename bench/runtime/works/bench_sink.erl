%% The sink of Stream and of Cancellable, which counts the items.
-module(bench_sink).

-behaviour(gen_cancellable_sink).

-export([init/1, await_item_or_pause_or_last/3, send_credit/3, send_thanks/3]).

-type count() :: non_neg_integer().

-spec init(count()) -> {ok, count()}.
init(Count) -> {ok, Count}.

-spec await_item_or_pause_or_last(cast | internal, term(), count()) ->
    mixed_choice:transition(count()).
await_item_or_pause_or_last(internal, ready, _) ->
    keep_state_and_data;
await_item_or_pause_or_last(cast, {source, item, _}, Count) ->
    {next_state, await_item_or_pause_or_last, Count + 1};
await_item_or_pause_or_last(cast, {source, pause}, Count) ->
    {next_state, send_credit, Count};
await_item_or_pause_or_last(cast, {source, last}, Count) ->
    {next_state, send_thanks, Count}.

-spec send_credit(internal, ready, count()) -> mixed_choice:transition(count()).
send_credit(internal, ready, Count) -> gen_stream_sink:send_credit(Count).

-spec send_thanks(internal, ready, count()) -> mixed_choice:transition(count()).
send_thanks(internal, ready, Count) -> gen_stream_sink:send_thanks(Count).
