%% What a callback module can do, and what happens when it does what it may not.
-module(role_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-import(puppet, [send/3, expect/2, act/2]).

%% An untraced role sends by a shorter way.
all() ->
    [{group, traced}, {group, untraced}].

groups() ->
    [{traced, cases()}, {untraced, cases()}].

cases() ->
    [
        wrong_sends_reach_nobody,
        wrong_answers_to_a_message,
        violations_keep_data_out_of_logs,
        bad_action_sends_nothing,
        callback_errors_are_not_hidden,
        crash_in_a_burst_sees_latest_data,
        thrown_result_counts,
        take_and_send_in_one,
        calls_casts_and_messages,
        cast_is_never_a_protocol_message,
        unhandled_events_are_logged,
        postponed_call_is_retried_in_a_one_state_loop,
        postponed_message_waits_for_the_outside,
        inserted_events_come_first,
        stop_and_reply,
        held_messages_are_purged_on_stop,
        hibernates,
        code_change,
        keeps_its_protocol_when_reloaded,
        status_is_readable,
        sys_traces
    ].

init_per_suite(Config) ->
    [
        harness:load(harness:protocol(Name), Config)
     || Name <- ["timeout", "retry_loop", "runs_ahead"]
    ],
    Config.

end_per_suite(_) ->
    ok.

init_per_group(Group, Config) ->
    [{group, Group} | Config].

end_per_group(_, _) ->
    ok.

init_per_testcase(_, Config) ->
    put(group, proplists:get_value(group, Config)),
    Config.

%% The server of retry_loop, scripted, with a puppet for its client.
serve(Settings) when is_map(Settings) ->
    Options = maps:from_list([{trace, self()} || get(group) =:= traced]),
    {Session, #{client := Client, server := Server}} =
        puppet:session(retry_loop, [client, {server, Settings}], Options),
    erlang:trace(Client, true, ['receive']),
    {Session, Client, Server};
serve(On) ->
    serve(#{on => On}).

first(Role) ->
    map_get(start, (mixed_choice_machine:module(retry_loop, Role)):describe()).

failure(Session, Role) ->
    {error, {role_failed, Role, Reason}} = mixed_choice:await(Session, 10000),
    Reason.

%% The protocol messages that reached the client.
sent(Session) ->
    Delivered = erlang:trace_delivered(all),
    receive
        {trace_delivered, all, Delivered} -> ok
    end,
    {messages, Mail} = process_info(self(), messages),
    [Sent || {trace, _, 'receive', {_, Of, _, Sent}} <- Mail, Of =:= Session, is_tuple(Sent)].

wrong_sends_reach_nobody(_) ->
    Wrong = [
        fun(Data) -> gen_retry_loop_server:send_reply(1, Data) end,
        fun(Data) -> gen_retry_loop_client:send_quit(Data) end,
        fun(Data) -> {send, server, {server, too_slow}, Data, []} end,
        fun(Data) -> {send, client, {client, too_slow}, Data, []} end,
        fun(Data) -> {send, client, {server, too_slow, extra}, Data, []} end,
        fun(Data) -> {send, client, too_slow, Data, []} end,
        fun(Data) -> {next_state, done, Data} end,
        fun(_) -> ok end
    ],
    State = first(server),
    Refused = fun(Session, Sent) ->
        {protocol_violation, #{role := server, state := State, allowed := Allowed}} =
            failure(Session, server),
        ?assert(lists:member({send, client, too_slow}, Allowed)),
        ?assertEqual(Sent, sent(Session))
    end,
    Try = fun(Attempt) ->
        {Session, _, Server} = serve(#{}),
        act(Server, Attempt),
        Refused(Session, []),
        {Later, Client, _} = serve(fun
            (_, cast, {client, request, N}, Data) ->
                gen_retry_loop_server:send_reply(N, Data#{round => 2});
            (_, internal, ready, #{round := 2} = Data) -> Attempt(Data);
            (_, _, _, _) -> default
        end),
        send(Client, server, {request, 1}),
        Refused(Later, [{server, reply, 1}])
    end,
    lists:foreach(Try, Wrong).

wrong_answers_to_a_message(_) ->
    Wrong = [
        fun(Data) -> {next_state, done, Data} end,
        fun(Data) -> {keep_state, Data} end,
        fun(Data) -> {next_state, send_reply, Data, [postpone]} end,
        fun(Data) -> gen_retry_loop_server:send_bye(Data) end
    ],
    Try = fun(Attempt) ->
        {Session, Client, _} = serve(on_request(fun(_, Data) -> Attempt(Data) end)),
        send(Client, server, {request, secret}),
        {protocol_violation, Details} = failure(Session, server),
        ?assertMatch(#{event := {cast, {client, request}}}, Details),
        ?assertEqual(
            [{next_state, send_reply}, {send, client, reply}, {send, client, too_slow}],
            map_get(allowed, Details)
        ),
        ?assertEqual([], sent(Session))
    end,
    lists:foreach(Try, Wrong).

on_request(Answer) ->
    fun
        (_, cast, {client, request, N}, Data) -> Answer(N, Data);
        (_, _, _, _) -> default
    end.

violations_keep_data_out_of_logs(_) ->
    Try = fun({Result, Attempted}) ->
        {Session, _, Server} = serve(#{secret => "password"}),
        act(Server, Result),
        {protocol_violation, Details} = failure(Session, server),
        ?assertMatch(#{event := {cast, {act, '_'}}, attempted := Attempted}, Details)
    end,
    lists:foreach(Try, [
        {fun(Data) -> {repeat_state, Data} end, {bad_return, {repeat_state, '_'}}},
        {fun(Data) -> Data end, {bad_return, '_'}},
        {fun(Data) -> {next_state, Data, []} end, {next_state, '_'}},
        {fun(Data) -> {send, client, Data, [], []} end, {send, client, '_'}}
    ]).

bad_action_sends_nothing(_) ->
    Try = fun(Action) ->
        {Session, _, Server} = serve(#{}),
        act(Server, fun(Data) -> gen_retry_loop_server:send_too_slow(Data, [Action]) end),
        ?assertMatch({bad_action, #{action := Action}}, failure(Session, server)),
        ?assertEqual([], sent(Session))
    end,
    lists:foreach(Try, [
        nonsense,
        {state_timeout, -1, x},
        {next_event, bogus, x},
        {reply, me, x},
        {change_callback_module, x}
    ]).

callback_errors_are_not_hidden(_) ->
    {Session, Client, _} = serve(on_request(fun(expected, Data) -> {keep_state, Data} end)),
    send(Client, server, {request, other}),
    ?assertMatch({function_clause, [{?MODULE, _, [other, _], _} | _]}, failure(Session, server)).

crash_in_a_burst_sees_latest_data(_) ->
    {Session, Client, _} = serve(fun
        (send_reply, internal, ready, _) -> error(oops);
        (_, _, _, _) -> default
    end),
    send(Client, server, {request, 1}),
    ?assertMatch({oops, [{?MODULE, _, _, _} | _]}, failure(Session, server)),
    expect(server, [{took, {client, request, 1}}, {terminate, oops, send_reply}]).

thrown_result_counts(_) ->
    {Session, Client, _} =
        serve(on_request(fun(N, Data) -> throw(gen_retry_loop_server:send_reply(N, Data)) end)),
    send(Client, server, {request, 1}),
    expect(client, [{took, {server, reply, 1}}]),
    mixed_choice:stop(Session).

take_and_send_in_one(_) ->
    {Session, Client, Server} = serve(on_request(fun gen_retry_loop_server:send_reply/2)),
    Round = fun(N) ->
        send(Client, server, {request, N}),
        expect(client, [{took, {server, reply, N}}])
    end,
    lists:foreach(Round, [1, 2]),
    ?assertMatch(#{sent := 2, received := 2, purged := 0}, puppet:settled(Server)),
    mixed_choice:stop(Session).

calls_casts_and_messages(_) ->
    {Session, _, Server} = serve(fun
        (_, {call, From}, give_up, Data) ->
            gen_retry_loop_server:send_too_slow(Data, [{reply, From, sent}]);
        (_, _, _, _) -> default
    end),
    gen_statem:cast(Server, hello),
    Server ! {'DOWN', mine, process, someone, normal},
    ?assertEqual(sent, gen_statem:call(Server, give_up)),
    State = first(server),
    expect(server, [{State, cast, hello}, {State, info, {'DOWN', mine, process, someone, normal}}]),
    expect(client, [{abandoned, 1}, {took, {server, too_slow}}]),
    mixed_choice:stop(Session).

cast_is_never_a_protocol_message(_) ->
    {Session, _, Server} = serve(#{}),
    gen_statem:cast(Server, {client, quit}),
    expect(server, [{first(server), cast, {client, quit}}]),
    ?assertMatch(#{received := 0}, puppet:settled(Server)),
    mixed_choice:stop(Session).

unhandled_events_are_logged(_) ->
    {Session, _, Server} = serve(#{without => [handle_event]}),
    Test = self(),
    Spy = fun(#{level := Level, meta := #{pid := Pid}}, _) ->
        Pid =:= Server andalso (Test ! {log, Level}),
        ignore
    end,
    ok = logger:add_primary_filter(?FUNCTION_NAME, {Spy, []}),
    Server ! stray,
    ?assertMatch({error, {no_handle_event, _}}, gen_statem:call(Server, hello)),
    ok = logger:remove_primary_filter(?FUNCTION_NAME),
    {messages, Mail} = process_info(self(), messages),
    ?assertEqual([warning, warning], [Level || {log, Level} <- Mail]),
    mixed_choice:stop(Session).

postponed_call_is_retried_in_a_one_state_loop(_) ->
    Count = fun
        (_, cast, {q, a}, Data) -> {keep_state, Data#{seen => true}};
        (_, {call, From}, seen, #{seen := true}) -> {keep_state_and_data, {reply, From, yes}};
        (_, {call, _}, seen, _) -> {keep_state_and_data, postpone};
        (_, _, _, _) -> default
    end,
    {Session, #{p := P, q := Q}} = puppet:session(runs_ahead, [{p, #{on => Count}}, q, r]),
    Request = gen_statem:send_request(P, seen),
    puppet:settled(P),
    ?assertEqual(timeout, gen_statem:wait_response(Request, 0)),
    send(Q, p, a),
    ?assertEqual({reply, yes}, gen_statem:wait_response(Request, 10000)),
    mixed_choice:stop(Session).

postponed_message_waits_for_the_outside(_) ->
    {Session, Client, Server} = serve(fun
        (_, cast, {client, request, _}, Data) when not is_map_key(open, Data) ->
            {keep_state_and_data, postpone};
        (_, info, open, Data) -> {keep_state, Data#{open => true}};
        (_, _, _, _) -> default
    end),
    send(Client, server, {request, 1}),
    puppet:settled(Client),
    ?assertMatch(#{received := 0, held := 1}, puppet:settled(Server)),
    Server ! open,
    expect(server, [{took, {client, request, 1}}]),
    mixed_choice:stop(Session).

inserted_events_come_first(_) ->
    {Session, _, Server} = serve(#{}),
    sys:suspend(Server),
    Inserted = [{next_event, internal, N} || N <- lists:seq(1, 100)],
    act(Server, fun(_) -> {keep_state_and_data, Inserted} end),
    Server ! outside,
    sys:resume(Server),
    State = first(server),
    expect(server, [{State, internal, N} || N <- lists:seq(1, 100)] ++ [{State, info, outside}]),
    mixed_choice:stop(Session).

stop_and_reply(_) ->
    {Session, _, Server} = serve(fun
        (_, {call, From}, stop, _) -> {stop_and_reply, {shutdown, asked}, {reply, From, bye}};
        (_, _, _, _) -> default
    end),
    ?assertEqual(bye, gen_statem:call(Server, stop)),
    ?assertEqual({shutdown, asked}, failure(Session, server)).

held_messages_are_purged_on_stop(_) ->
    Busy = fun
        (_, cast, _, _) -> {keep_state_and_data, postpone};
        (_, _, _, _) -> default
    end,
    {Session, #{p := P, q := Q}} = puppet:session(runs_ahead, [{p, #{on => Busy}}, q, r]),
    race_SUITE:rounds(Q, 2),
    ?assertMatch(#{held := 2}, puppet:settled(P)),
    sys:suspend(P),
    race_SUITE:rounds(Q, 1),
    gen_statem:stop(P),
    ?assertEqual(normal, failure(Session, p)),
    ?assertMatch([{purged, _}, {purged, _}, {purged, _}, {terminate, normal, _}], puppet:events(p)).

hibernates(_) ->
    {Session, Client, Server} = serve(#{}),
    erlang:trace(Server, true, [running]),
    act(Server, fun(_) -> {keep_state_and_data, hibernate} end),
    receive
        {trace, Server, out, {erlang, hibernate, 3}} -> ok;
        %% Later releases of OTP hibernate without leaving the function.
        {trace, Server, out, {gen_statem, loop_hibernate, _}} -> ok
    after 10000 -> error(awake)
    end,
    send(Client, server, quit),
    expect(server, [{took, {client, quit}}]),
    mixed_choice:stop(Session).

code_change(_) ->
    {Session, _, Server} = serve(#{}),
    sys:suspend(Server),
    ?assertEqual({error, refused}, sys:change_code(Server, puppet, "1", refuse)),
    ?assertMatch(
        {error, {bad_return_from_code_change, _}}, sys:change_code(Server, puppet, "1", with_state)
    ),
    ok = sys:change_code(Server, puppet, "1", extra),
    sys:resume(Server),
    State = first(server),
    ?assertMatch(#{data := #{upgraded := {"1", State, extra}}}, race_SUITE:counters(Server)),
    mixed_choice:stop(Session).

keeps_its_protocol_when_reloaded(Config) ->
    harness:load_text(
        "global protocol Edited(role A, role B) { x() from A to B; y() from A to B; }", Config
    ),
    Take = fun
        (_, cast, {a, x}, Data) -> {next_state, await_y, Data};
        (_, cast, {a, y}, Data) -> {next_state, done, Data}
    end,
    {Session, #{a := A}} = puppet:session(edited, [a, {b, #{on => Take}}]),
    harness:load_text(
        "global protocol Edited(role A, role B) { x() from A to B; z() from B to A; }", Config
    ),
    send(A, b, x),
    send(A, b, y),
    ?assertMatch({ok, _}, mixed_choice:await(Session, 10000)).

status_is_readable(_) ->
    {Session, _, Server} = serve(#{secret => password, visible => yes}),
    Status = race_SUITE:counters(Server),
    ?assertMatch(
        #{
            protocol := retry_loop,
            role := server,
            session := Session,
            held := 0,
            data := #{visible := yes}
        },
        Status
    ),
    ?assert(lists:member({take, client, request}, map_get(allowed, Status))),
    ?assertEqual(nomatch, string:find(io_lib:format("~p", [sys:get_status(Server)]), "password")),
    mixed_choice:stop(Session).

sys_traces(_) ->
    {Session, Client, Server} = serve(#{options => #{debug => [log]}}),
    send(Client, server, {request, 7}),
    expect(server, [{took, {client, request, 7}}]),
    {ok, Log} = sys:log(Server, get),
    State = first(server),
    ?assertMatch(
        [{State, send_reply}],
        [{From, To} || {consume, {info, {_, _, _, {client, request, 7}}}, From, To} <- Log]
    ),
    Timeouts = [{state_timeout, 0}, {timeout, 1}, {{timeout, name}, 1}],
    [
        begin
            act(Server, fun(Data) -> {keep_state, Data, {Type, Time, Time}} end),
            expect(server, [{send_reply, Type, Time}]),
            {ok, Later} = sys:log(Server, get),
            ?assertMatch([_], [In || {consume, In, _, _} <- Later, In =:= {Type, Time}])
        end
     || {Type, Time} <- Timeouts
    ],
    mixed_choice:stop(Session).
