-module(two_sessions_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

-define(CAROL, {ping_carol, #{<<"tea">> => 3}}).
-define(BOB, {request_bob, <<"tea">>}).

all() ->
    [
        chained_starts_request_after_ping,
        deferred_holds_an_early_request,
        deferred_answers_a_late_request,
        deferred_ends_request_if_ping_fails
    ].

chained_starts_request_after_ping(_Config) ->
    {ok, Bob} = mixed_choice:start_role(request, bob, ?BOB),
    run(chained, race:hold(?CAROL, send_ping), Bob),
    Carol = race:await_held(send_ping),
    ?assertMatch(#{state := joining}, mixed_choice:info(Bob)),
    race:release(Carol),
    ?assertMatch({ok, #{bob := #{found := {ok, 3}}}}, result()).

deferred_holds_an_early_request(_Config) ->
    run(deferred, race:hold(?CAROL, send_ping), ?BOB),
    Carol = race:await_held(send_ping),
    Request = receive {mixed_choice_trace, Session, {sent, bob, _, _}} -> Session end,
    #{alice := Alice, bob := Bob} = mixed_choice:roles(Request),
    ?assertMatch(#{sent := 1}, mixed_choice:info(Bob)),
    ?assertMatch(#{state := await_request, held := 1}, mixed_choice:info(Alice)),
    race:release(Carol),
    ?assertMatch({ok, #{bob := #{found := {ok, 3}}}}, result()).

deferred_answers_a_late_request(_Config) ->
    run(deferred, ?CAROL, race:hold({request_bob, <<"milk">>}, send_request)),
    Bob = race:await_held(send_request),
    race:await_sent(pong),
    race:release(Bob),
    ?assertMatch({ok, #{bob := #{found := error}}}, result()).

deferred_ends_request_if_ping_fails(_Config) ->
    {ok, Bob} = mixed_choice:start_role(request, bob, ?BOB),
    run(deferred, race:hold(?CAROL, send_ping), Bob),
    exit(race:await_held(send_ping), kill),
    ?assertEqual({error, {role_failed, carol, killed}}, result()),
    ?assertNot(is_process_alive(Bob)).

run(How, Carol, Bob) ->
    Test = self(),
    spawn_link(fun() -> Test ! {result, two_sessions:How(Carol, Bob, #{trace => Test})} end).

result() ->
    receive
        {result, Result} -> Result
    end.
