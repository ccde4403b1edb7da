%% Applies a function to each job.
%%
%% It works before its heartbeat, so that the detector covers a job that crashes or hangs. A death
%% between the heartbeat and the result is past the detector's help, and fails the session.
-module(failure_detection_worker).

-behaviour(gen_failure_detection_worker).

-export([init/1]).
-export([await_job_or_stop/3, send_heartbeat/3, send_result/3, await_job_or_stop_after_result/3]).

-dialyzer(missing_return).

-type work() :: fun((Job :: term()) -> Result :: term()).
-type data() :: #{work := work(), result => term()}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | work()) -> {ok, data()}.
init([]) ->
    init(fun(N) -> N * N end);
init(Work) ->
    {ok, #{work => Work}}.

-spec await_job_or_stop(gen_statem:event_type(), term(), data()) ->
    gen_failure_detection_worker:await_job_or_stop_result(data()).
await_job_or_stop(cast, {manager, job, Job}, #{work := Work} = Data) ->
    {next_state, send_heartbeat, Data#{result => Work(Job)}};
await_job_or_stop(cast, {manager, stop}, Data) ->
    {next_state, done, Data}.

-spec send_heartbeat(gen_statem:event_type(), term(), data()) ->
    gen_failure_detection_worker:send_heartbeat_result(data()).
send_heartbeat(internal, ready, Data) ->
    gen_failure_detection_worker:send_heartbeat(Data);
send_heartbeat(cast, {detector, timeout}, Data) ->
    {next_state, done, Data}.

-spec send_result(gen_statem:event_type(), term(), data()) ->
    gen_failure_detection_worker:send_result_result(data()).
send_result(internal, ready, #{result := Result} = Data) ->
    gen_failure_detection_worker:send_result(Result, Data);
send_result(cast, {detector, timeout}, Data) ->
    {next_state, done, Data}.

-spec await_job_or_stop_after_result(gen_statem:event_type(), term(), data()) ->
    gen_failure_detection_worker:await_job_or_stop_after_result_result(data()).
await_job_or_stop_after_result(cast, {detector, timeout}, Data) ->
    {next_state, done, Data};
await_job_or_stop_after_result(cast, Order, Data) ->
    await_job_or_stop(cast, Order, Data).
