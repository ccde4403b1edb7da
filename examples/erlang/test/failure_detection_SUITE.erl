-module(failure_detection_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

all() ->
    [
        does_every_job,
        carries_on_without_a_dead_worker,
        ends_without_a_hung_worker,
        timeout_crosses_the_heartbeat
    ].

does_every_job(_Config) ->
    ?assertMatch(
        {#{manager := #{jobs := [], results := [9, 4, 1]}, worker := _}, []},
        race:play(failure_detection, roles(fun square/1, infinity))
    ).

carries_on_without_a_dead_worker(_Config) ->
    Work = fun
        (2) -> exit(self(), kill);
        (N) -> square(N)
    end,
    {Results, []} = race:play(failure_detection, roles(Work, infinity)),
    ?assertEqual([detector, manager], lists:sort(maps:keys(Results))),
    #{manager := Manager} = Results,
    ?assertEqual(#{jobs => [2, 3], results => [1], failure => {down, killed}}, Manager).

ends_without_a_hung_worker(_Config) ->
    Roles = roles(fun(_) -> timer:sleep(infinity) end, 0),
    {ok, Session} = mixed_choice:start(failure_detection, Roles, #{shutdown => 0}),
    ?assertMatch({#{manager := #{jobs := [1, 2, 3], failure := silent}}, []}, race:finish(Session)).

%% The worker was only slow. Its result is purged too, though it did reach the manager.
timeout_crosses_the_heartbeat(_Config) ->
    Late = {worker, await_job_or_stop, result},
    {Results, Purged} = race:cross(failure_detection, roles(fun square/1, 0), detector, Late),
    ?assertEqual([{worker, heartbeat}, {worker, result, 1}], lists:sort(Purged)),
    ?assertMatch(#{manager := #{jobs := [1, 2, 3], failure := silent}, worker := _}, Results).

square(N) ->
    N * N.

roles(Work, Timeout) ->
    #{
        manager => {failure_detection_manager, #{jobs => [1, 2, 3]}},
        worker => {failure_detection_worker, Work},
        detector => {failure_detection_detector, #{timeout => Timeout}}
    }.
