%% Hands out jobs, one at a time. If the worker fails, `jobs' keeps those without a result.
-module(failure_detection_manager).

-behaviour(gen_failure_detection_manager).

-export([init/1]).
-export([send_job_or_stop/3, send_watch/3, await_alive/3, await_result/3, send_stop/3]).

-dialyzer(missing_return).

%% The results are newest first.
-type data() :: #{jobs := [term()], results := [term()], failure => term()}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{jobs := [term()]}) -> {ok, data()}.
init([]) ->
    init(#{jobs => [1, 2, 3]});
init(#{jobs := Jobs}) ->
    {ok, #{jobs => Jobs, results => []}}.

-spec send_job_or_stop(gen_statem:event_type(), term(), data()) ->
    gen_failure_detection_manager:send_job_or_stop_result(data()).
send_job_or_stop(internal, ready, #{jobs := [Job | _]} = Data) ->
    gen_failure_detection_manager:send_job(Job, Data);
send_job_or_stop(internal, ready, #{jobs := []} = Data) ->
    gen_failure_detection_manager:send_stop_to_worker(Data).

-spec send_watch(gen_statem:event_type(), term(), data()) ->
    gen_failure_detection_manager:send_watch_result(data()).
send_watch(internal, ready, Data) ->
    gen_failure_detection_manager:send_watch(Data).

-spec await_alive(gen_statem:event_type(), term(), data()) ->
    gen_failure_detection_manager:await_alive_result(data()).
await_alive(cast, {detector, alive}, Data) ->
    {next_state, await_result, Data};
await_alive(cast, {detector, crash, Reason}, Data) ->
    {next_state, done, Data#{failure => Reason}}.

-spec await_result(gen_statem:event_type(), term(), data()) ->
    gen_failure_detection_manager:await_result_result(data()).
await_result(cast, {worker, result, Result}, #{jobs := [_ | Jobs], results := Results} = Data) ->
    {next_state, send_job_or_stop, Data#{jobs := Jobs, results := [Result | Results]}}.

-spec send_stop(gen_statem:event_type(), term(), data()) ->
    gen_failure_detection_manager:send_stop_result(data()).
send_stop(internal, ready, Data) ->
    gen_failure_detection_manager:send_stop_to_detector(Data).
