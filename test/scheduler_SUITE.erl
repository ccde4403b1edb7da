%% mixed_choice:test/3, and the session behind `rebar3 mixed_choice run'.
-module(scheduler_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

all() ->
    [Name || {Name, 1} <- ?MODULE:module_info(exports), lists:suffix("_case", atom_to_list(Name))].

init_per_suite(Config) ->
    Data = proplists:get_value(data_dir, Config),
    [harness:load(harness:protocol(Name), Config) || Name <- ["timeout", "heartbeat"]],
    harness:load(filename:join(Data, "protocols.scr"), Config),
    harness:compile([filename:join(Data, "scripted.erl")], harness:scratch(Config)),
    Config.

end_per_suite(_) ->
    ok.

%%% Schedules

every_crossing_comes_up_case(_) ->
    Purges = fun(_, #{trace := Trace}) ->
        lists:sort([Label || {purged, _, _, {_, Label}} <- Trace])
    end,
    Seen = observe(timeout, generated(timeout, [a, b, c]), #{}, Purges),
    ?assertEqual([[], [a1], [a1, a2]], lists:usort(Seen)).

each_message_arrives_once_and_in_order_case(_) ->
    Check = fun(_, #{trace := Trace}) ->
        Lanes = fun(Kinds) ->
            Events =
                [
                    {From, To, Message}
                 || {Kind, From, To, Message} <- Trace, lists:member(Kind, Kinds)
                ],
            maps:groups_from_list(fun({From, To, _}) -> {From, To} end, Events)
        end,
        ?assertEqual(Lanes([sent]), Lanes([taken, purged]))
    end,
    #{finished := Finished} =
        mixed_choice:test(heartbeat, generated(heartbeat, [m]), #{check => Check}),
    ?assert(Finished > 100).

runs_go_deep_and_cross_late_case(_) ->
    OnTime = fun(_, #{trace := Trace}) ->
        Before = lists:takewhile(fun(Event) -> element(1, Event) =/= purged end, Trace),
        length([pong || {taken, _, _, {server, pong, _}} <- Before])
    end,
    Rounds = observe(rounds, #{client => plain()}, #{steps => 100}, OnTime),
    ?assertEqual(200, length(Rounds)),
    [
        ?assert(lists:any(fun(Count) -> Count >= Low andalso Count =< High end, Rounds))
     || {Low, High} <- [{0, 0}, {1, 1}, {2, 9}, {10, 24}, {25, 45}, {50, 50}]
    ].

seed_fixes_the_run_and_rand_case(_) ->
    Roll = script(fun(init, _) -> {ok, [rand:uniform(1 bsl 40)]} end),
    Run = fun(Options) ->
        observe(
            rounds,
            #{client => Roll},
            Options#{steps => 30},
            fun(Data, Details) -> {Data, Details} end
        )
    end,
    Twenty = Run(#{runs => 20}),
    ?assertEqual(20, length(lists:usort(Twenty))),
    ?assertEqual(Twenty, lists:append([Run(#{seed => Seed}) || Seed <- lists:seq(1, 20)])).

untaken_transitions_are_reported_case(_) ->
    Cancel = {client, await_answer, {send, server, cancel}},
    ?assertMatch(#{untaken := []}, mixed_choice:test(ask, #{client => plain()})),
    ?assertEqual(
        #{finished => 200, cut => 0, aborted => 0, untaken => [Cancel]},
        mixed_choice:test(ask, #{client => plain()}, #{on_time => true})
    ).

payloads_purged_unseen_are_reported_case(Config) ->
    variant(careless, ask_client, [], Config),
    Dropped = fun(Roles, Options) -> maps:find(dropped, mixed_choice:test(ask, Roles, Options)) end,
    ?assertEqual({ok, [{client, server, answer}]}, Dropped(#{client => {careless, []}}, #{})),
    ?assertEqual(error, Dropped(#{client => plain()}, #{})),
    %% A stand-in is not the user's, and these losers carry nothing.
    ?assertEqual(error, Dropped(#{server => plain()}, #{})),
    ?assertNot(is_map_key(dropped, mixed_choice:test(timeout, generated(timeout, [a, b, c])))).

%%% Time

one_roles_timeouts_keep_their_order_case(_) ->
    Server = script(fun
        ({send_answer, internal, ready}, _) ->
            Named = [{{timeout, Time}, Time, Time} || Time <- [30000, 10000, 20000, 15000]],
            Changes = [{{timeout, 15000}, cancel}, {{timeout, 20000}, update, updated}],
            Absolute =
                {{timeout, at}, erlang:monotonic_time(millisecond) + 25000, at, [{abs, true}]},
            Then = {next_event, internal, {then, Changes}},
            {keep_state_and_data, Named ++ [Then, Absolute, {state_timeout, 40000, ready}]};
        ({_, internal, {then, Changes}}, _) ->
            {keep_state_and_data, Changes};
        ({_, {timeout, _}, Content}, Data) ->
            {keep_state, Data ++ [Content]};
        ({send_answer, state_timeout, ready}, Data) ->
            {keep_state, Data ++ [last], [{state_timeout, infinity, never}]}
    end),
    Seen = observe(ask, #{server => Server}, #{runs => 400}, fun(#{server := Data}, _) -> Data end),
    Order = [10000, updated, at, 30000, last],
    ?assertEqual([lists:sublist(Order, Length) || Length <- lists:seq(0, 5)], lists:usort(Seen)).

timeout_never_fires_into_a_later_round_case(_) ->
    Client = script(fun
        ({await_pong, internal, ready}, Data) ->
            Round = make_ref(),
            put(round, Round),
            {keep_state, Data, [{state_timeout, 10, Round} || rand:uniform(2) =:= 1]};
        ({await_pong, state_timeout, Round}, Data) ->
            Round = get(round),
            {send, server, {client, late}, Data, []}
    end),
    ?assertMatch(
        #{cut := 50, untaken := []}, mixed_choice:test(rounds, #{client => Client}, #{runs => 50})
    ).

zero_timeout_precedes_what_is_in_flight_case(_) ->
    Client = script(fun
        ({send_ask, internal, ready}, Data) ->
            {send, server, {client, ask, 1}, Data, [{{timeout, soon}, 0, now}]};
        ({_, {timeout, soon}, now}, _) ->
            {keep_state, [fired]};
        ({await_answer, cast, _}, Data) ->
            [fired] = Data,
            default
    end),
    ?assertMatch(#{untaken := []}, mixed_choice:test(ask, #{client => Client})).

time_passes_for_a_busy_role_case(_) ->
    Server = script(fun
        ({send_answer, Type, _}, _) when Type =:= internal; Type =:= info ->
            self() ! again,
            keep_state_and_data
    end),
    Options = #{on_time => true, runs => 2},
    ?assertMatch(
        #{finished := 2}, mixed_choice:test(ask, #{client => plain(), server => Server}, Options)
    ).

%%% Real processes

own_mail_is_not_overtaken_case(_) ->
    Client = script(fun
        ({send_ask, internal, ready}, _) ->
            self() ! first,
            gen_statem:cast(self(), second),
            default;
        ({_, Type, Content}, Data) when Type =:= info; Content =:= second ->
            {keep_state, Data ++ [{Type, Content}]};
        ({await_answer, Type, _}, Data) when Type =/= internal ->
            [{info, first}, {cast, second}] = Data,
            default
    end),
    ?assertMatch(#{untaken := []}, mixed_choice:test(ask, #{client => Client})).

helpers_answer_at_the_same_step_case(_) ->
    Server = script(fun
        ({send_answer, internal, ready}, _) ->
            Role = self(),
            spawn(fun() -> Role ! {sum, lists:sum(lists:seq(1, 20000))} end),
            keep_state_and_data;
        ({send_answer, info, {sum, _}}, Data) ->
            {send, client, {server, answer, {ok, <<>>}}, Data, []}
    end),
    #{untaken := Untaken} =
        mixed_choice:test(ask, #{server => Server}, #{on_time => true, runs => 50}),
    Cancels = [{server, State, {take, client, cancel}} || State <- [await_thanks, send_answer]],
    ?assertEqual(Cancels, lists:sort(Untaken)).

real_timer_is_waited_for_case(_) ->
    Client = script(fun
        ({send_ask, internal, ready}, _) -> erlang:send_after(20, self(), go), keep_state_and_data;
        ({send_ask, info, go}, Data) -> {send, server, {client, ask, 1}, Data, []}
    end),
    ?assertMatch(#{finished := 3}, mixed_choice:test(ask, #{client => Client}, #{runs => 3})).

nothing_is_left_behind_case(_) ->
    process_flag(trap_exit, true),
    Littering = fun(Last) ->
        script(fun
            (init, _) -> process_flag(trap_exit, true), spawn(timer, sleep, [infinity]), default;
            ({await_thanks, _, _}, _) -> Last()
        end)
    end,
    Look = fun() ->
        {processes(), process_info(self(), [messages, dictionary, links, monitors])}
    end,
    {Processes, Caller} = Look(),
    mixed_choice:test(ask, #{server => Littering(fun() -> default end)}, #{runs => 5}),
    {role_failed, _, _} = failure(ask, #{server => Littering(fun() -> exit(bang) end)}, #{}),
    Asleep = Littering(fun() -> timer:sleep(infinity) end),
    {blocked, server, [{timer, sleep, _, _} | _]} =
        failure(ask, #{server => Asleep}, #{timeout => 1000}),
    ?assertEqual([], processes() -- Processes),
    ?assertEqual(Caller, element(2, Look())).

roles_end_with_a_killed_caller_case(_) ->
    Test = self(),
    Stuck = script(fun(init, _) ->
        process_flag(trap_exit, true),
        Test ! {role, self()},
        timer:sleep(infinity)
    end),
    Caller = spawn(fun() -> mixed_choice:test(ask, #{server => Stuck}, #{timeout => infinity}) end),
    Monitor = monitor(process, receive {role, Role} -> Role end),
    exit(Caller, kill),
    receive
        {'DOWN', Monitor, _, _, _} -> ok
    after 10000 -> error(role_lives)
    end.

%%% Failures

check_may_return_false_or_raise_case(_) ->
    Failure = fun(Check) -> failure(ask, #{client => plain()}, #{check => Check}) end,
    ?assertEqual({check_failed, false, #{client => []}}, Failure(fun(_) -> false end)),
    [
        ?assertMatch({check_failed, {Class, no, _}, _}, Failure(fun(_) -> erlang:Class(no) end))
     || Class <- [error, exit, throw]
    ].

check_that_never_runs_fails_case(_) ->
    Options = #{check => fun(_) -> true end, steps => 1, runs => 3},
    ?assertError(
        {never_checked, #{cut := 3}}, mixed_choice:test(ask, #{client => plain()}, Options)
    ).

crash_is_found_wherever_it_is_case(_) ->
    Crash = fun(When) ->
        Client = script(fun(Event, _) when Event =:= When -> error(bang) end),
        failure(ask, #{client => Client}, #{})
    end,
    Purge = {purged, {server, answer, {ok, <<>>}}},
    [
        ?assertMatch({role_failed, client, {bang, [_ | _]}}, Crash(When))
     || When <- [init, {await_answer, state_timeout, slow}, Purge, {terminate, normal}]
    ].

early_stop_and_linked_exit_fail_case(_) ->
    Server = fun(Fun) ->
        #{server => script(fun({send_answer, internal, ready}, _) -> Fun() end)}
    end,
    ?assertEqual({role_failed, server, normal}, failure(ask, Server(fun() -> stop end), #{})),
    Linked = fun() -> spawn_link(erlang, exit, [bang]), keep_state_and_data end,
    ?assertEqual({role_failed, server, bang}, failure(ask, Server(Linked), #{})).

violation_is_printed_with_its_run_case(_) ->
    Server = script(fun({await_thanks, cast, {client, cancel}}, Data) ->
        {next_state, await_ask, Data}
    end),
    ct:capture_start(),
    {run_failed, {seed, Seed}, Failure, Lines} =
        try
            mixed_choice:test(ask, #{server => Server})
        catch
            error:Raised -> Raised
        end,
    ct:capture_stop(),
    ?assertMatch({role_failed, server, {protocol_violation, #{state := await_thanks}}}, Failure),
    Printed = iolist_to_binary(ct:capture_get()),
    Expected =
        ["seed => " ++ integer_to_list(Seed), "Server broke the protocol in await_thanks" | Lines],
    [?assertNotEqual(nomatch, string:find(Printed, Text)) || Text <- Expected],
    ?assert(lists:member(<<"Client -> Server : ask">>, Lines)).

hang_names_the_states_case(_) ->
    Waiting = script(fun({send_ask, _, _}, _) -> keep_state_and_data end),
    Ticking = script(fun({send_ask, _, _}, _) ->
        {keep_state_and_data, [{state_timeout, 10, tick}]}
    end),
    [
        ?assertEqual(
            {hung, #{client => send_ask, server => await_ask}},
            failure(ask, #{client => Client}, #{timeout => 1000})
        )
     || Client <- [Waiting, Ticking]
    ].

bad_calls_are_refused_case(_) ->
    Test = fun(Options) -> mixed_choice:test(ask, #{client => plain()}, Options) end,
    ?assertError({unknown_option, seeds, _}, Test(#{seeds => 1})),
    ?assertError({bad_option, runs, 0}, Test(#{runs => 0})),
    ?assertError({bad_option, clients, _}, Test(#{clients => [{cast, client, go}]})),
    ?assertError(
        {bad_option, clients, #{found := server}}, Test(#{clients => [[{cast, server, go}]]})
    ),
    ?assertError({bad_option, kill, #{found := server, expected := []}}, Test(#{kill => [server]})),
    ?assertError(
        {bad_option, payloads, #{expected := [{server, answer}]}},
        Test(#{payloads => #{{server, anser} => [1]}})
    ),
    ?assertError({no_role_module, _}, mixed_choice:test(ask, #{clint => plain()})),
    ?assertError({no_callback_module, _}, mixed_choice:test(ask, #{client => {missing, []}})),
    ?assertError({bad_role, client, _}, mixed_choice:test(ask, #{client => self()})).

%%% Stand-ins, clients and kills

stand_in_payloads_case(_) ->
    Answers = fun(Payloads) ->
        Sent = fun(_, #{trace := Trace}) ->
            [Answer || {sent, _, _, {server, answer, Answer}} <- Trace]
        end,
        observe(
            ask, #{client => plain()}, #{payloads => Payloads, seed => 1, on_time => true}, Sent
        )
    end,
    ?assertEqual([[{ok, <<>>}]], Answers(#{})),
    ?assertEqual([[fixed]], Answers(#{{server, answer} => [fixed]})),
    ?assertEqual([[14]], Answers(#{{server, answer} => fun([{client, ask, N}]) -> [2 * N] end})),
    ?assertMatch(
        {role_failed, server, {bad_payloads, #{needs := 1, given := []}}},
        failure(ask, #{client => plain()}, #{payloads => #{{server, answer} => []}})
    ).

clients_interleave_and_wait_for_replies_case(_) ->
    Client = script(fun
        ({send_ask, internal, ready}, _) ->
            keep_state_and_data;
        ({send_ask, Type, Content}, Data) when Type =:= cast; Type =:= info ->
            {keep_state, Data ++ [Content]};
        ({send_ask, {call, From}, go}, Data) ->
            put(from, From),
            {send, server, {client, ask, 1}, Data, []};
        ({send_thanks, internal, ready}, Data) ->
            {keep_state, Data, [{reply, erase(from), answered}]};
        ({State, cast, finish}, Data) ->
            send_thanks = State,
            {send, server, {client, thanks}, Data, []}
    end),
    Clients =
        [[{cast, client, a}, {call, client, go}, {cast, client, finish}], [{info, client, b}]],
    Outcome = fun(#{client := Data}, #{replies := Replies}) -> {Data, Replies} end,
    Seen = observe(ask, #{client => Client}, #{clients => Clients}, Outcome),
    ?assertEqual(
        [
            {Data, Replies}
         || Data <- [[a], [a, b], [b, a]], Replies <- [[], [{client, go, answered}]]
        ],
        lists:usort(Seen)
    ).

killed_role_is_excused_or_ends_the_session_case(_) ->
    Roles = generated(heartbeat, [m, w, fd]),
    Report = mixed_choice:test(heartbeat, Roles, #{kill => [w]}),
    ?assertMatch(
        #{finished := Finished, aborted := Aborted} when Finished > 0 andalso Aborted > 0, Report
    ),
    Survivors =
        observe(heartbeat, Roles, #{kill => [w]}, fun(Data, _) -> lists:sort(maps:keys(Data)) end),
    ?assertEqual([[fd, m], [fd, m, w]], lists:usort(Survivors)),
    ?assertMatch(
        #{untaken := []}, mixed_choice:test(heartbeat, maps:with([m], Roles), #{kill => [w]})
    ).

%% W sends its beat and its result in one turn, and may die before either.
kill_may_fall_between_the_sends_of_a_turn_case(_) ->
    Last = fun(Data, #{trace := Trace}) ->
        Sent = [Label || {sent, w, _, Message} <- Trace, Label <- [element(2, Message)]],
        Arrived = [element(2, Message) || {What, w, _, Message} <- Trace, What =/= sent],
        ?assertEqual(lists:sort(Sent), lists:sort(Arrived)),
        [lists:last([nothing | Sent]) || not is_map_key(w, Data)]
    end,
    Seen = observe(heartbeat, generated(heartbeat, [m, w, fd]), #{kill => [w]}, Last),
    ?assertEqual([beat, nothing, result], lists:usort(lists:append(Seen))).

observer_that_ignores_a_death_fails_case(Config) ->
    variant(
        deaf, heartbeat_fd, ["await_beat(internal, {down, _, _}, _) -> keep_state_and_data"], Config
    ),
    ?assertMatch(#{finished := 200}, mixed_choice:test(heartbeat, #{fd => {deaf, []}})),
    ?assertEqual(
        {role_failed, fd, {shutdown, {role_failed, w, killed}}},
        failure(heartbeat, #{fd => {deaf, []}}, #{kill => [w]})
    ).

excused_role_may_hang_case(Config) ->
    Stuck = ["send_beat(cast, _, _) -> {keep_state_and_data, [postpone]}"],
    variant(
        stuck, heartbeat_w, ["send_beat(internal, ready, _) -> keep_state_and_data" | Stuck], Config
    ),
    Options = #{runs => 20, on_time => true, timeout => infinity},
    Survivors = observe(heartbeat, #{w => {stuck, []}}, Options, fun(Data, _) -> Data end),
    ?assertEqual(lists:duplicate(20, #{}), Survivors).

%%% The run task

run_shows_both_sides_and_repeats_case(_) ->
    Run = fun(Seed) ->
        run(timeout, #{a => timeout_a, b => timeout_b, c => timeout_c}, Seed, 100)
    end,
    Runs = lists:map(Run, lists:seq(0, 39)),
    ?assertEqual(Runs, lists:map(Run, lists:seq(0, 39))),
    Sorted = [lists:sort(Lines) || {ok, Lines} <- Runs],
    ?assertEqual(40, length(Sorted)),
    Left = ["A -> B : a1", "A -> C : a2", "B -> A : a4", "B -> C : a3", "C -> A : a5"],
    Crossed = ["A -x B : a1", "A -x C : a2", "B -> A : TOa", "B -> C : TOc"],
    ?assertEqual([], [Left, Crossed] -- Sorted).

run_stops_at_its_steps_case(_) ->
    Run = fun(Steps) ->
        run(rounds, #{client => rounds_client, server => rounds_server}, 3, Steps)
    end,
    {ok, Long} = Run(40),
    ?assertEqual(40, length(Long)),
    [?assertEqual({ok, lists:sublist(Long, Steps)}, Run(Steps)) || Steps <- lists:seq(0, 12)].

run_waits_for_a_real_timer_case(Config) ->
    Slow =
        "send_answer(internal, ready, _) -> erlang:send_after(10, self(), go), keep_state_and_data",
    Go = "handle_event(info, go, send_answer, D) -> gen_ask_server:send_answer({ok, <<>>}, D)",
    variant(slow, ask_server, [Slow, Go], Config),
    Runs =
        [run(ask, #{client => ask_client, server => slow}, Seed, 10) || Seed <- lists:seq(1, 12)],
    Left = ["Client -> Server : ask", "Server -> Client : answer", "Client -> Server : thanks"],
    ?assert(lists:member({ok, Left}, Runs)).

run_explains_what_went_wrong_case(Config) ->
    variant(crashing, ask_server, ["send_answer(internal, ready, _) -> error(bang)"], Config),
    Run = fun(Server) -> run(ask, #{client => ask_client, server => Server}, 1, 10) end,
    ?assertMatch(
        {{error, <<"Server crashed: bang\n  in crashing:", _/binary>>}, [_ | _]}, Run(crashing)
    ),
    ?assertMatch({{error, <<"There is no callback module absent.", _/binary>>}, []}, Run(absent)),
    ?assertMatch(
        {{error, <<"ask_client does not export await_ask/3", _/binary>>}, []}, Run(ask_client)
    ).

run_says_what_init_was_given_case(Config) ->
    variant(crashing_later, ask_server, ["send_answer(internal, ready, _) -> error(bang)"], Config),
    variant(fussy, ask_server, ["init([]) -> error(no_db)"], Config),
    Advises = fun(Server) ->
        {{error, Text}, _} = run(ask, #{client => ask_client, server => Server}, 1, 10),
        element(1, harness:has("`run` calls each init/1 with []", Text))
    end,
    ?assertEqual({true, false}, {Advises(fussy), Advises(crashing_later)}).

%%% Helpers

plain() ->
    {scripted, fun(_, _) -> default end}.

%% A player that does as the fun says, for the events that it has a clause for.
script(Fun) ->
    {scripted, fun(Event, Data) ->
        try
            Fun(Event, Data)
        catch
            error:function_clause:Stack ->
                [{_, _, [Event, Data], _} | _] = Stack,
                default
        end
    end}.

generated(Protocol, Roles) ->
    maps:from_list(
        [{Role, {list_to_atom(lists:concat([Protocol, "_", Role])), []}} || Role <- Roles]
    ).

%% Loads a generated callback module under another name, with some clauses put before its own.
variant(Name, Original, Clauses, Config) ->
    Function = fun(Head, Otherwise) ->
        [[[Clause, ";\n"] || Clause <- Clauses, lists:prefix(Head ++ "(", Clause)], Head, Otherwise]
    end,
    Text = [
        io_lib:format("-module(~p).~n-compile([export_all, nowarn_export_all]).~n", [Name]),
        Function("init", "(_) -> {ok, #{}}.\n"),
        Function("handle_event", "(_, _, _, _) -> keep_state_and_data.\n")
        | [
            Function(
                atom_to_list(State),
                io_lib:format("(T, C, D) -> ~p:~p(T, C, D).~n", [Original, State])
            )
         || {State, 3} <- Original:module_info(exports)
        ]
    ],
    Dir = harness:scratch(Config),
    harness:compile([harness:write(filename:join(Dir, lists:concat([Name, ".erl"])), Text)], Dir).

%% What a fun makes of each run that reaches the check.
observe(Protocol, Roles, Options, Fun) ->
    put(seen, []),
    Check = fun(Data, Run) -> put(seen, [Fun(Data, Run) | get(seen)]) end,
    mixed_choice:test(Protocol, Roles, Options#{check => Check}),
    lists:reverse(erase(seen)).

failure(Protocol, Roles, Options) ->
    try mixed_choice:test(Protocol, Roles, Options) of
        Report -> error({passed, Report})
    catch
        error:{run_failed, _, Failure, _} -> Failure
    end.

run(Protocol, Roles, Seed, Steps) ->
    {Verdict, Text} =
        mixed_choice_run:main(
            #{protocol => Protocol, roles => Roles, seed => Seed, steps => Steps}
        ),
    {Verdict, string:lexemes(binary_to_list(Text), "\n")}.
