%% Collects matches, and interrupts the search once it has `limit' of them, or when told to.
-module(search_reader).

-behaviour(gen_search_reader).

-export([cancel/1]).
-export([init/1, handle_event/4, purged/2]).
-export([send_find/3, await_start/3, await_match_or_stop/3, send_ack/3]).

-dialyzer(missing_return).

-type limit() :: non_neg_integer() | infinity.
-type data() :: #{
    pattern := binary(),
    limit := limit(),
    %% Newest first.
    matches := [binary()],
    count := non_neg_integer(),
    %% How many matches came too late.
    surplus := non_neg_integer(),
    complete := boolean()
}.

-spec cancel(pid()) -> ok.
cancel(Reader) ->
    gen_statem:cast(Reader, cancel).

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{pattern := binary(), limit := limit()}) -> {ok, data()}.
init([]) ->
    init(#{pattern => <<"ca">>, limit => 1});
init(Args) ->
    {ok, Args#{matches => [], count => 0, surplus => 0, complete => false}}.

-spec send_find(gen_statem:event_type(), term(), data()) ->
    gen_search_reader:send_find_result(data()).
send_find(internal, ready, #{pattern := Pattern} = Data) ->
    gen_search_reader:send_find(Pattern, Data).

-spec await_start(gen_statem:event_type(), term(), data()) ->
    gen_search_reader:await_start_result(data()).
await_start(internal, ready, _) ->
    keep_state_and_data;
await_start(cast, {finder, start}, Data) ->
    {next_state, await_match_or_stop, Data}.

%% `ready' comes after each match, and before the next.
-spec await_match_or_stop(gen_statem:event_type(), term(), data()) ->
    gen_search_reader:await_match_or_stop_result(data()).
await_match_or_stop(internal, ready, #{count := Limit, limit := Limit} = Data) ->
    gen_search_reader:send_interrupt(Data);
await_match_or_stop(internal, ready, _) ->
    keep_state_and_data;
await_match_or_stop(cast, {finder, match, Line}, #{matches := Matches, count := Count} = Data) ->
    {next_state, await_match_or_stop, Data#{matches := [Line | Matches], count := Count + 1}};
await_match_or_stop(cast, {finder, stop}, Data) ->
    {next_state, send_ack, Data#{complete := true}}.

-spec send_ack(gen_statem:event_type(), term(), data()) ->
    gen_search_reader:send_ack_result(data()).
send_ack(internal, ready, Data) ->
    gen_search_reader:send_ack(Data).

-spec handle_event(gen_statem:event_type(), term(), gen_search_reader:state(), data()) ->
    mixed_choice:transition(data()).
handle_event(cast, cancel, send_find, _) ->
    {keep_state_and_data, [postpone]};
handle_event(cast, cancel, send_ack, _) ->
    keep_state_and_data;
handle_event(cast, cancel, _, Data) ->
    gen_search_reader:send_interrupt(Data).

-spec purged(gen_search_reader:message(), data()) -> data().
purged({finder, match, _}, #{surplus := Surplus} = Data) ->
    Data#{surplus := Surplus + 1};
purged(_, Data) ->
    Data.
