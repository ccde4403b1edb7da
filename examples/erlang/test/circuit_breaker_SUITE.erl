-module(circuit_breaker_SUITE).

-include_lib("stdlib/include/assert.hrl").

-compile([export_all, nowarn_export_all]).

all() ->
    [
        opens_after_failures_in_a_row,
        tries_again_after_the_cooldown,
        serves_callers_in_order,
        timeout_stops_the_work,
        timeout_crosses_the_outcome
    ].

opens_after_failures_in_a_row(_Config) ->
    Failed = {error, {error, badarith}},
    ?assertEqual(
        [Failed, {ok, 3}, Failed, Failed, {error, circuit_open}, {error, circuit_open}],
        calls(#{threshold => 2}, [0, 4, 0, 0, 4, 4])
    ).

tries_again_after_the_cooldown(_Config) ->
    ?assertMatch([{error, {error, badarith}}, {ok, 3}], calls(#{cooldown => 0}, [0, 4])).

serves_callers_in_order(_Config) ->
    {Session, Client} = start(roles(#{}, fun share/1)),
    ok = sys:suspend(Client),
    Requests = [gen_statem:send_request(Client, {request, N}) || N <- [1, 2, 3]],
    circuit_breaker_client:close(Client),
    ok = sys:resume(Client),
    Replies = [gen_statem:wait_response(Request) || Request <- Requests],
    ?assertEqual([{reply, {ok, 12}}, {reply, {ok, 6}}, {reply, {ok, 4}}], Replies),
    ?assertMatch({_, []}, race:finish(Session)).

timeout_stops_the_work(_Config) ->
    Test = self(),
    Stuck = fun(_) ->
        Test ! {working, self()},
        timer:sleep(infinity)
    end,
    #{breaker := Breaker} = Roles = roles(#{timeout => 0}, Stuck),
    {Session, Client} = start(Roles#{breaker := race:hold(Breaker, timeout)}),
    Request = gen_statem:send_request(Client, {request, 4}),
    Job = receive {working, Pid} -> monitor(process, Pid) end,
    race:release(race:await_held(timeout)),
    ?assertEqual({reply, {error, timeout}}, gen_statem:wait_response(Request)),
    ?assertEqual(killed, receive {'DOWN', Job, process, _, Reason} -> Reason end),
    circuit_breaker_client:close(Client),
    ?assertMatch({_, []}, race:finish(Session)).

timeout_crosses_the_outcome(_Config) ->
    #{breaker := Breaker, service := Service} = Roles = roles(#{timeout => 0}, fun share/1),
    {Session, Client} = start(Roles#{
        breaker := race:hold(Breaker, timeout),
        service := race:hold(Service, await_request_or_close)
    }),
    Request = gen_statem:send_request(Client, {request, 4}),
    Impatient = race:await_held(timeout),
    race:release(race:await_held(await_request_or_close)),
    race:await_sent(finished),
    race:release(Impatient),
    ?assertEqual({reply, {error, timeout}}, gen_statem:wait_response(Request)),
    %% The late success does not close the circuit.
    ?assertEqual({error, circuit_open}, circuit_breaker_client:call(Client, 4)),
    circuit_breaker_client:close(Client),
    ?assertMatch({_, [{service, finished, ok}]}, race:finish(Session)).

calls(Options, Requests) ->
    {Session, Client} = start(roles(Options, fun share/1)),
    Replies = [circuit_breaker_client:call(Client, Request) || Request <- Requests],
    circuit_breaker_client:close(Client),
    {_, []} = race:finish(Session),
    Replies.

share(N) ->
    {ok, 12 div N}.

start(Roles) ->
    Session = race:start(circuit_breaker, Roles),
    {Session, map_get(client, mixed_choice:roles(Session))}.

roles(Options, Handler) ->
    Defaults = #{timeout => infinity, threshold => 1, cooldown => infinity},
    #{
        client => {circuit_breaker_client, #{}},
        breaker => {circuit_breaker_breaker, maps:merge(Defaults, Options)},
        service => {circuit_breaker_service, Handler}
    }.
