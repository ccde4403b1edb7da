%% What becomes of messages, calls and data when a role finishes, crashes or is stopped.
-module(ending_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-import(puppet, [send/3, expect/2]).

all() ->
    [
        message_that_ends_a_role_is_purged,
        message_that_overtakes_the_start_is_purged,
        unread_mail_is_purged_when_a_peer_fails,
        crash_in_purged_loses_no_other_message,
        crash_in_purged_after_the_end_is_a_failure,
        finished_role_answers_calls,
        finished_role_can_be_stopped,
        failed_session_logs_no_results
    ].

init_per_suite(Config) ->
    harness:load_text(
        "global protocol Items(role P, role Q, role R) {"
        "  mixed { item(N) from Q to P; item(N) from Q to P; item(N) from Q to P;"
        "          ack() from P to Q; ack() from P to R; }"
        "  or { halt() from P to Q; halt() from P to R; } }"
        "global protocol Eager(role P, role Q) { item(N) from Q to P; hello() from P to Q; }",
        Config
    ),
    Config.

end_per_suite(_) ->
    ok.

purged(Role) ->
    [Message || {purged, Message} <- puppet:events(Role)].

message_that_ends_a_role_is_purged(_) ->
    Try = fun(Answer, Options) ->
        On = fun
            (_, cast, _, Data) -> Answer(Data);
            (_, _, _, _) -> default
        end,
        {Session, #{q := Q}} = puppet:session(eager, [{p, #{on => On}}, q], Options),
        send(Q, p, {item, 1}),
        ?assertMatch({error, {role_failed, p, _}}, mixed_choice:await(Session, 10000)),
        ?assertEqual([{q, item, 1}], purged(p))
    end,
    Answers = [
        fun(_) -> exit(broken) end,
        fun(Data) -> {next_state, nowhere, Data} end,
        fun(Data) -> {next_state, send_hello, Data, [nonsense]} end
    ],
    [Try(Answer, Options) || Answer <- Answers, Options <- [#{}, #{trace => self()}]].

%% The test stands for the session, so as to let Q go before P.
message_that_overtakes_the_start_is_purged(_) ->
    Quit = fun(_, internal, quit, _) -> {stop, shutdown} end,
    Settings = #{on => Quit, actions => [{next_event, internal, quit}]},
    {ok, P} = mixed_choice:start_role(eager, p, puppet:player(eager, p, Settings)),
    {ok, Q} = mixed_choice:start_role(eager, q, puppet:player(eager, q)),
    Address = fun(Pid) -> mixed_choice_wire:address(Pid, self()) end,
    Addresses = #{p => Address(P), q => Address(Q)},
    Terms = #{session => self(), leader => Address(self()), addresses => Addresses, trace => off},
    [mixed_choice_claim:send(real, eager, Role, Terms) || Role <- [p, q]],
    Tell = fun(Pid, Notice) -> Pid ! {'$mixed_choice', self(), Notice} end,
    puppet:settled(P),
    sys:suspend(P),
    Tell(Q, {go, #{}}),
    send(Q, p, {item, 1}),
    puppet:settled(Q),
    Tell(P, {go, #{}}),
    sys:resume(P),
    expect(p, [{purged, {q, item, 1}}, {terminate, shutdown, await_item}]).

%% P has Q's items in its mailbox, behind the news that R has died.
behind_a_failure(Settings) ->
    {Session, #{p := P, q := Q, r := R}} = puppet:session(items, [{p, Settings}, q, r]),
    erlang:suspend_process(Session),
    sys:suspend(P),
    [send(Q, p, {item, N}) || N <- [1, 2, 3]],
    puppet:settled(Q),
    exit(R, kill),
    puppet:gone(Q),
    ToTheBack = fun() ->
        receive
            {'$mixed_choice', _, _, {q, item, _}} = Item -> self() ! Item
        end
    end,
    sys:replace_state(P, fun(State) -> [ToTheBack() || _ <- [1, 2, 3]], State end),
    sys:resume(P),
    puppet:gone(P),
    erlang:resume_process(Session),
    ?assertEqual({error, {role_failed, r, killed}}, mixed_choice:await(Session, 10000)).

unread_mail_is_purged_when_a_peer_fails(_) ->
    behind_a_failure(#{}),
    ?assertEqual([{q, item, N} || N <- [1, 2, 3]], purged(p)).

crash_in_purged_loses_no_other_message(_) ->
    behind_a_failure(#{poison => {q, item, 2}}),
    ?assertMatch(
        [{purged, {q, item, 1}}, {purged, {q, item, 3}}, {terminate, {shutdown, _}, _}],
        puppet:events(p)
    ).

%% P has finished on the right, and stays for Q, which has yet to send an item.
lingering(Settings) ->
    {Session, #{p := P, q := Q} = Pids} = puppet:session(items, [{p, Settings}, q, r]),
    sys:suspend(Q),
    send(Q, p, {item, 1}),
    Postponed = gen_statem:send_request(P, early),
    send(P, q, halt),
    send(P, r, halt),
    puppet:await_state(P, done),
    {Session, Pids, Postponed}.

crash_in_purged_after_the_end_is_a_failure(_) ->
    {Session, #{q := Q}, _} = lingering(#{poison => {q, item, 1}}),
    sys:resume(Q),
    ?assertEqual({error, {role_failed, p, poisoned}}, mixed_choice:await(Session, 10000)).

finished_role_answers_calls(_) ->
    Later = fun
        (_, {call, _}, _, _) -> {keep_state_and_data, postpone};
        (_, _, _, _) -> default
    end,
    {Session, #{p := P, q := Q}, Postponed} = lingering(#{on => Later}),
    ?assertEqual({reply, {error, finished}}, gen_statem:wait_response(Postponed, 2000)),
    ?assertEqual({error, finished}, gen_statem:call(P, late, 2000)),
    sys:resume(Q),
    ?assertMatch({ok, _}, mixed_choice:await(Session, 10000)).

finished_role_can_be_stopped(_) ->
    {Session, #{p := P, q := Q}, _} = lingering(#{}),
    ok = gen_statem:stop(P, shutdown, 10000),
    sys:resume(Q),
    ?assertMatch({ok, #{p := _, q := _, r := _}}, mixed_choice:await(Session, 10000)).

%% P hands in its data while the session is ending, and a crash report prints the mailbox.
failed_session_logs_no_results(_) ->
    {Session, #{q := Q}, _} = lingering(#{secret => password}),
    Test = self(),
    Spy = fun
        (#{meta := #{pid := Pid}, msg := Report}, _) when Pid =:= Session ->
            Test ! {logged, Report},
            stop;
        (_, _) ->
            ignore
    end,
    ok = logger:add_primary_filter(?FUNCTION_NAME, {Spy, []}),
    exit(Q, kill),
    {error, {role_failed, q, killed}} = mixed_choice:await(Session, 10000),
    ok = logger:remove_primary_filter(?FUNCTION_NAME),
    {messages, Mail} = process_info(self(), messages),
    Logged = [_ | _] = [Report || {logged, Report} <- Mail],
    ?assertEqual(nomatch, string:find(io_lib:format("~p", [Logged]), "password")).
