%% Reports the worker as failed when it dies, or sends no heartbeat within `timeout'.
-module(failure_detection_detector).

-behaviour(gen_failure_detection_detector).

-export([init/1]).
-export([await_watch_or_stop/3, await_heartbeat/3, send_alive/3, send_crash/3]).

-dialyzer(missing_return).

-type data() :: #{timeout := timeout(), reason => term()}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{timeout := timeout()}) -> {ok, data()}.
init([]) ->
    init(#{timeout => 1000});
init(Args) ->
    {ok, Args}.

-spec await_watch_or_stop(gen_statem:event_type(), term(), data()) ->
    gen_failure_detection_detector:await_watch_or_stop_result(data()).
await_watch_or_stop(cast, {manager, watch}, Data) ->
    {next_state, await_heartbeat, Data};
await_watch_or_stop(cast, {manager, stop}, Data) ->
    {next_state, done, Data}.

%% The runtime sends `down' because the right side counts the worker as failed.
-spec await_heartbeat(gen_statem:event_type(), term(), data()) ->
    gen_failure_detection_detector:await_heartbeat_result(data()).
await_heartbeat(internal, ready, #{timeout := Timeout}) ->
    {keep_state_and_data, [{state_timeout, Timeout, silent}]};
await_heartbeat(state_timeout, silent, Data) ->
    gen_failure_detection_detector:send_timeout(Data#{reason => silent});
await_heartbeat(internal, {down, worker, Reason}, Data) ->
    gen_failure_detection_detector:send_timeout(Data#{reason => {down, Reason}});
await_heartbeat(cast, {worker, heartbeat}, Data) ->
    {next_state, send_alive, Data}.

-spec send_alive(gen_statem:event_type(), term(), data()) ->
    gen_failure_detection_detector:send_alive_result(data()).
send_alive(internal, ready, Data) ->
    gen_failure_detection_detector:send_alive(Data).

-spec send_crash(gen_statem:event_type(), term(), data()) ->
    gen_failure_detection_detector:send_crash_result(data()).
send_crash(internal, ready, #{reason := Reason} = Data) ->
    gen_failure_detection_detector:send_crash(Reason, Data).
