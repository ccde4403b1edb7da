%% Reads a log file for the controller, `batch' lines at a time, from the offset that it asks for.
-module(distributed_logging_logger).

-behaviour(gen_distributed_logging_logger).

-export([init/1]).
-export([await_read/3, send_entries_or_end_of_log_or_failure/3, await_read_after_entries/3,
         await_stop/3, await_restart_or_give_up_after_failure/3,
         await_restart_or_give_up_after_timeout/3]).

-dialyzer(missing_return).

-type data() :: #{file := file:name_all(), batch := pos_integer(), offset := non_neg_integer()}.
-type batch() :: {ok, Lines :: [binary()], Next :: non_neg_integer()} | {error, term()}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{file := file:name_all(), batch := pos_integer()}) -> {ok, data()}.
init([]) ->
    init(#{file => "rebar.config", batch => 4});
init(#{file := File, batch := Batch}) ->
    {ok, #{file => File, batch => Batch, offset => 0}}.

-spec await_read(gen_statem:event_type(), term(), data()) ->
    gen_distributed_logging_logger:await_read_result(data()).
await_read(cast, {controller, read, Offset}, Data) ->
    read_from(Offset, Data).

-spec send_entries_or_end_of_log_or_failure(gen_statem:event_type(), term(), data()) ->
    gen_distributed_logging_logger:send_entries_or_end_of_log_or_failure_result(data()).
send_entries_or_end_of_log_or_failure(internal, ready, Data) ->
    case read_batch(Data) of
        {ok, [], _} -> gen_distributed_logging_logger:send_end_of_log(Data);
        {ok, Entries, Next} -> gen_distributed_logging_logger:send_entries(Entries, Next, Data);
        {error, Reason} -> gen_distributed_logging_logger:send_failure(Reason, Data)
    end;
send_entries_or_end_of_log_or_failure(cast, {controller, timeout}, Data) ->
    {next_state, await_restart_or_give_up_after_timeout, Data}.

-spec await_read_after_entries(gen_statem:event_type(), term(), data()) ->
    gen_distributed_logging_logger:await_read_after_entries_result(data()).
await_read_after_entries(cast, {controller, read, Offset}, Data) ->
    read_from(Offset, Data);
await_read_after_entries(cast, {controller, timeout}, Data) ->
    {next_state, await_restart_or_give_up_after_timeout, Data}.

-spec await_stop(gen_statem:event_type(), term(), data()) ->
    gen_distributed_logging_logger:await_stop_result(data()).
await_stop(cast, {controller, stop}, Data) ->
    {next_state, done, Data};
await_stop(cast, {controller, timeout}, Data) ->
    {next_state, await_restart_or_give_up_after_timeout, Data}.

-spec await_restart_or_give_up_after_failure(gen_statem:event_type(), term(), data()) ->
    gen_distributed_logging_logger:await_restart_or_give_up_after_failure_result(data()).
await_restart_or_give_up_after_failure(cast, {controller, timeout}, Data) ->
    {next_state, await_restart_or_give_up_after_timeout, Data};
await_restart_or_give_up_after_failure(cast, Order, Data) ->
    await_restart_or_give_up_after_timeout(cast, Order, Data).

-spec await_restart_or_give_up_after_timeout(gen_statem:event_type(), term(), data()) ->
    gen_distributed_logging_logger:await_restart_or_give_up_after_timeout_result(data()).
await_restart_or_give_up_after_timeout(cast, {controller, restart, Offset}, Data) ->
    read_from(Offset, Data);
await_restart_or_give_up_after_timeout(cast, {controller, give_up}, Data) ->
    {next_state, done, Data}.

-spec read_from(non_neg_integer(), data()) ->
    {next_state, send_entries_or_end_of_log_or_failure, data()}.
read_from(Offset, Data) ->
    {next_state, send_entries_or_end_of_log_or_failure, Data#{offset := Offset}}.

-spec read_batch(data()) -> batch().
read_batch(#{file := File, batch := Batch, offset := Offset}) ->
    case file:open(File, [read, raw, binary, read_ahead]) of
        {ok, Log} ->
            {ok, Offset} = file:position(Log, Offset),
            Result = read_lines(Log, Batch, []),
            ok = file:close(Log),
            Result;
        {error, _} = Error ->
            Error
    end.

-spec read_lines(file:io_device(), non_neg_integer(), [binary()]) -> batch().
read_lines(Log, Count, Lines) ->
    case Count > 0 andalso file:read_line(Log) of
        {ok, Line} ->
            read_lines(Log, Count - 1, [Line | Lines]);
        {error, _} = Error ->
            Error;
        _FullOrAtEnd ->
            {ok, Next} = file:position(Log, cur),
            {ok, lists:reverse(Lines), Next}
    end.
