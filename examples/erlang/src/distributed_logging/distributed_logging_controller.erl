%% Collects a log. `attempts' gives the time to wait for a batch in each attempt; when the last
%% attempt fails, the controller gives up.
%%
%% A batch that loses the race against a timeout is purged. Nothing is lost or doubled by that,
%% since the offset moves only past batches that were taken.
-module(distributed_logging_controller).

-behaviour(gen_distributed_logging_controller).

-export([init/1]).
-export([send_read/3, await_entries_or_end_of_log_or_failure/3, send_stop/3,
         send_restart_or_give_up/3]).

-dialyzer(missing_return).

-type data() :: #{
    attempts := [timeout()],
    offset := non_neg_integer(),
    %% Both newest first.
    entries := [binary()],
    failures := [term()],
    complete := boolean()
}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{attempts := [timeout(), ...]}) -> {ok, data()}.
init([]) ->
    init(#{attempts => [1000, 2000, 4000]});
init(#{attempts := [_ | _] = Attempts}) ->
    {ok, #{attempts => Attempts, offset => 0, entries => [], failures => [], complete => false}}.

-spec send_read(gen_statem:event_type(), term(), data()) ->
    gen_distributed_logging_controller:send_read_result(data()).
send_read(internal, ready, #{offset := Offset} = Data) ->
    gen_distributed_logging_controller:send_read(Offset, Data).

-spec await_entries_or_end_of_log_or_failure(gen_statem:event_type(), term(), data()) ->
    gen_distributed_logging_controller:await_entries_or_end_of_log_or_failure_result(data()).
await_entries_or_end_of_log_or_failure(internal, ready, #{attempts := [Timeout | _]}) ->
    {keep_state_and_data, [{state_timeout, Timeout, stalled}]};
await_entries_or_end_of_log_or_failure(state_timeout, stalled, Data) ->
    gen_distributed_logging_controller:send_timeout(failed(timeout, Data));
await_entries_or_end_of_log_or_failure(cast, {logger, entries, Batch, Next}, Data) ->
    Entries = lists:reverse(Batch, map_get(entries, Data)),
    {next_state, send_read, Data#{offset := Next, entries := Entries}};
await_entries_or_end_of_log_or_failure(cast, {logger, end_of_log}, Data) ->
    {next_state, send_stop, Data#{complete := true}};
await_entries_or_end_of_log_or_failure(cast, {logger, failure, Reason}, Data) ->
    {next_state, send_restart_or_give_up, failed(Reason, Data)}.

-spec send_stop(gen_statem:event_type(), term(), data()) ->
    gen_distributed_logging_controller:send_stop_result(data()).
send_stop(internal, ready, Data) ->
    gen_distributed_logging_controller:send_stop(Data).

-spec send_restart_or_give_up(gen_statem:event_type(), term(), data()) ->
    gen_distributed_logging_controller:send_restart_or_give_up_result(data()).
send_restart_or_give_up(internal, ready, #{attempts := []} = Data) ->
    gen_distributed_logging_controller:send_give_up(Data);
send_restart_or_give_up(internal, ready, #{offset := Offset} = Data) ->
    gen_distributed_logging_controller:send_restart(Offset, Data).

-spec failed(term(), data()) -> data().
failed(Reason, #{attempts := [_ | Attempts], failures := Failures} = Data) ->
    Data#{attempts := Attempts, failures := [Reason | Failures]}.
