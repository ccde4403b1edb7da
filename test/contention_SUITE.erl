%% mixed_choice:test/3 with a server, or a plain function, that plays a role in many sessions.
-module(contention_SUITE).

-behaviour(gen_server).

-compile([export_all, nowarn_export_all]).

-include("expect.hrl").

-define(RUNS, 40).
-define(STEPS, 60).

all() ->
    [Name || {Name, 1} <- ?MODULE:module_info(exports), lists:suffix("_case", atom_to_list(Name))].

init_per_suite(Config) ->
    host_puppet:load(Config),
    Config.

end_per_suite(_) ->
    ok.

%%% A lender with one book

sound_server_passes_case(_) ->
    Report = mixed_choice:test(loan, roles(sound), #{check => fun has_book/1, kill => [borrower]}),
    ?assertEqual(#{finished => 200, cut => 0, aborted => 0, untaken => []}, Report).

leak_at_a_crossed_timeout_is_found_and_cut_down_case(_) ->
    Options = #{check => fun has_book/1, sessions => 6},
    ?assertMatch(#{finished := ?RUNS}, test(loan, roles(leaks), Options#{on_time => true})),
    {Seed, Failure, Lines, Printed} = failure(loan, roles(leaks), Options),
    ?assertMatch({check_failed, false, #{lender := #{shelf := []}}}, Failure),
    ?assertEqual(
        [
            <<"# Borrower sends borrow() to Lender">>,
            <<"# Borrower sends give_up() to Lender">>,
            <<"# Borrower times out">>,
            <<"# Lender sends lend(book) to Borrower">>,
            <<"Borrower -> Lender : borrow">>,
            <<"Borrower -> Lender : give_up">>
        ],
        lists:sort(Lines)
    ),
    [?assertHas(Text, Printed) || Text <- [["seed => ", integer_to_list(Seed)], "shelf => []"]],
    ?assertMatch({Seed, _, Lines, _}, failure(loan, roles(leaks), Options#{seed => Seed})).

leak_at_a_death_needs_a_kill_case(_) ->
    Options = #{check => fun has_book/1},
    ?assertMatch(#{finished := ?RUNS}, test(loan, roles(forgets), Options)),
    {_, _, Lines, _} = failure(loan, roles(forgets), Options#{kill => [borrower]}),
    ?assert(lists:member(<<"# Borrower is killed">>, Lines)),
    ?assert(length(Lines) =< 4).

bug_that_needs_two_clients_keeps_both_case(_) ->
    {_, Failure, Lines, Printed} = failure(loan, roles(cannot_queue), #{sessions => 6}),
    ?assertMatch({role_failed, lender, {no_queue, [_ | _]}}, Failure),
    ?assertEqual(
        [<<"Borrower_1 -> Lender : borrow">>, <<"Borrower_2 -> Lender : borrow">>],
        lists:sort([Line || <<"B", _/binary>> = Line <- Lines])
    ),
    ?assertHas("# Lender crashed: no_queue\n#   in contention_SUITE:", Printed).

sessions_interleave_in_every_order_case(_) ->
    Named = [
        fun(Lender) -> {Name, borrow(Lender), erlang:unique_integer([monotonic])} end
     || Name <- [a, b, c]
    ],
    Order = fun(#{borrower := Results}, _) -> [N || {N, _, _} <- lists:keysort(3, Results)] end,
    Options = #{on_time => true, runs => 100},
    Seen = scheduler_SUITE:observe(loan, (roles(sound))#{borrower := Named}, Options, Order),
    ?assertEqual(6, length(lists:usort(Seen))).

seed_fixes_the_run_case(_) ->
    Run = fun() ->
        Options = #{runs => ?RUNS, kill => [borrower]},
        scheduler_SUITE:observe(loan, roles(sound), Options, fun(_, #{trace := Trace}) -> Trace end)
    end,
    Traces = Run(),
    ?assertEqual(Traces, Run()),
    ?assert(length(lists:usort(Traces)) > ?RUNS div 2).

endless_stand_ins_are_checked_where_they_are_cut_case(_) ->
    Sound = fun(#{lender := #{shelf := Shelf, queue := Queue}}) -> Shelf ++ Queue =/= [] end,
    {Roles, Options} = {maps:with([lender], roles(sound)), #{check => Sound, steps => 30}},
    ?assertMatch(#{cut := ?RUNS, untaken := []}, test(loan, Roles, Options)),
    {_, Failure, _, _} = failure(loan, Roles, Options#{check := fun has_book/1}),
    ?assertMatch({check_failed, false, #{lender := #{shelf := []}}}, Failure).

calls_fall_among_the_sessions_case(_) ->
    Options = #{clients => [[{call, lender, shelf}]], runs => ?RUNS},
    Replies = fun(_, #{replies := [{lender, shelf, Shelf}]}) -> Shelf end,
    Seen = scheduler_SUITE:observe(loan, roles(sound), Options, Replies),
    ?assertEqual([[], [book]], lists:usort(Seen)).

clients_crash_and_hang_are_failures_case(_) ->
    Failure = fun(Client) ->
        Roles = (roles(sound))#{borrower := Client},
        {_, Why, _, Printed} = failure(loan, Roles, #{timeout => 1000}),
        {Why, Printed}
    end,
    {Crash, _} = Failure(fun(Lender) -> lent = borrow(Lender) end),
    ?assertMatch({role_failed, borrower, {{badmatch, gave_up}, _}}, Crash),
    {Hang, Printed} = Failure(fun(_) -> receive never -> ok end end),
    ?assertEqual({hung, #{borrower => waiting}}, Hang),
    ?assertHas("Borrower has not returned", Printed).

server_that_does_not_start_is_a_failure_case(_) ->
    {_, Failure, _, Printed} = failure(loan, #{lender => fun() -> {error, no_db} end}, #{}),
    ?assertEqual({role_failed, lender, {opened_no_session, {error, no_db}}}, Failure),
    ?assertHas("did not return {ok, Pid}", Printed).

nothing_is_left_behind_case(_) ->
    Named = fun() -> gen_server:start_link({local, ?MODULE}, ?MODULE, lender(leaks), []) end,
    Look = fun() -> {logger:get_primary_config(), process_info(self(), messages)} end,
    {Processes, Before} = {processes(), Look()},
    failure(loan, #{lender => Named, borrower => fun borrow/1}, #{check => fun has_book/1}),
    ?assertEqual({[], Before}, {processes() -- Processes, Look()}),
    ?assertEqual([], [Key || {Key, _} <- persistent_term:get(), is_pid(Key)]).

%% A server that traps exits would report that its parent was killed.
end_of_a_run_is_not_logged_case(_) ->
    {Options, Event, State} = lender(sound),
    Trapping = fun(It, Before) -> process_flag(trap_exit, true), Event(It, Before) end,
    Test = self(),
    ok = logger:add_handler_filter(default, test, {fun(Log, _) -> Test ! Log, stop end, []}),
    try
        test(loan, (roles(sound))#{lender := server({Options, Trapping, State})}, #{})
    after
        logger:remove_handler_filter(default, test)
    end,
    ?assertEqual({messages, []}, process_info(self(), messages)).

bad_calls_are_refused_case(_) ->
    #{lender := Lender} = Roles = roles(sound),
    Test = fun(Changes, Options) -> test(loan, maps:merge(Roles, Changes), Options) end,
    ?assertError({bad_role, lender, only_one_server}, Test(#{borrower => Lender}, #{})),
    ?assertError({bad_role, borrower, needs_a_server}, Test(#{lender => {loan_lender, []}}, #{})),
    ?assertError({bad_option, kill, #{expected := [borrower]}}, Test(#{}, #{kill => [lender]})),
    ?assertError({bad_option, sessions, 0}, Test(#{}, #{sessions => 0})),
    ?assertError(
        {bad_option, sessions, needs_a_server},
        mixed_choice:test(job, #{client => {job_client, []}}, #{sessions => 2})
    ).

roles(Fault) ->
    #{lender => server(lender(Fault)), borrower => fun borrow/1}.

has_book(#{lender := #{shelf := Shelf}}) ->
    Shelf =:= [book].

borrow(Lender) ->
    New = mixed_choice_host:new(#{ignore => [purged]}),
    {ok, Loan, Opened} =
        mixed_choice_host:open(loan, borrower, #{lender => Lender}, #{wait => false}, New),
    {Result, Label, Host} =
        case mixed_choice_host:recv(host_puppet:sent(Loan, lender, borrow, Opened), 1000) of
            {{message, Loan, _}, Lent} -> {lent, give_back, Lent};
            {timeout, Waited} -> {gave_up, give_up, Waited}
        end,
    ok = mixed_choice_host:close(host_puppet:sent(Loan, lender, Label, Host)),
    Result.

%% The first in its queue has the book, unless that is on the shelf.
lender(Fault) ->
    Event = fun
        ({message, _, {_, borrow}}, #{queue := [_ | _]}) when Fault =:= cannot_queue ->
            error(no_queue);
        ({message, Loan, {_, borrow}}, #{queue := Queue} = State) ->
            lend(State#{queue := Queue ++ [Loan]});
        ({message, Loan, {_, give_up}}, #{queue := Queue} = State) when Fault =:= leaks ->
            State#{queue := Queue -- [Loan]};
        ({ended, _, _}, State) when Fault =:= forgets ->
            State;
        ({_, Loan, _}, #{queue := [Loan | Queue]} = State) ->
            lend(State#{queue := Queue, shelf := [book]});
        ({_, Loan, _}, #{queue := Queue} = State) ->
            State#{queue := Queue -- [Loan]}
    end,
    Options = #{serve => [{loan, lender}], ignore => [offer, abandoned]},
    {Options, Event, #{shelf => [book], queue => []}}.

lend(#{shelf := [Book], queue := [Loan | _], host := Host} = State) ->
    State#{shelf := [], host := host_puppet:sent(Loan, borrower, {lend, Book}, Host)};
lend(State) ->
    State.

%%% Any role of any protocol

%% A host plays each role at random against callback modules, in two sessions at once. Its events
%% must be those of the trace, and each session must end well.
host_agrees_with_the_trace_in_every_role_case(Config) ->
    Names = ["nested_two_observers", "one_of_two_senders", "retry_loop", "right_loops_untold"],
    More = lists:append([harness:load(harness:protocol(Name), Config) || Name <- Names]),
    Loaded = [gen_timeout_a, gen_timeout_b, gen_timeout_c, gen_interrupt_p, gen_interrupt_q],
    Parts = [
        {Protocol, Role}
     || Module <- Loaded ++ More,
        erlang:function_exported(Module, describe, 0),
        #{protocol := Protocol, role := Role} <- [Module:describe()]
    ],
    Kinds = lists:usort(lists:flatmap(fun play_at_random/1, Parts)),
    ?assertEqual([abandoned, ended, message, offer, purged, timeout], Kinds).

play_at_random({Protocol, Role} = Part) ->
    Server = server({#{serve => [Part]}, fun at_random/2, #{events => []}}),
    Check = fun(#{Role := #{events := Events}}, #{trace := Trace}) ->
        Told = [{Kind, Message} || {Kind, _, Message} <- lists:reverse(Events), is_tuple(Message)],
        Traced = [{What, Message} || {What, _, To, Message} <- Trace, To =:= Role],
        Only = fun(Kind, Pairs) -> [Message || {K, Message} <- Pairs, K =:= Kind] end,
        ?assertEqual(Only(taken, Traced), Only(message, Told)),
        ?assertEqual(lists:sort(Only(purged, Traced)), lists:sort(Only(purged, Told))),
        Arrived = Only(message, Told) ++ Only(purged, Told),
        Results = [Result || {ended, _, Result} <- Events],
        case length([What || {What, _, _, _} <- Trace, What =/= sent]) < ?STEPS of
            true -> ?assertEqual({[], [ok, ok]}, {Only(sent, Traced) -- Arrived, Results});
            false -> ?assertEqual([], Results -- [ok, ok])
        end,
        lists:usort([element(1, Event) || Event <- Events])
    end,
    Options = #{sessions => 2, runs => 10, steps => ?STEPS},
    lists:append(scheduler_SUITE:observe(Protocol, #{Role => Server}, Options, Check)).

%% Wherever the role can send, it does so after a while, unless a message comes first.
at_random({offer, Session, _} = Event, #{host := Host} = State) ->
    consider(Event, State#{host := mixed_choice_host:accept(Session, Host)});
at_random({timeout, Session, Sends} = Event, #{host := Host} = State) ->
    {send, To, Label} = lists:nth(rand:uniform(length(Sends)), Sends),
    {ok, Sent} =
        case mixed_choice_host:send(Session, To, Label, Host) of
            {error, {protocol_violation, #{payloads := #{expected := Count}}}} ->
                Message = list_to_tuple([Label | lists:seq(1, Count)]),
                mixed_choice_host:send(Session, To, Message, Host);
            Plain ->
                Plain
        end,
    consider(Event, State#{host := Sent});
at_random(Event, State) ->
    consider(Event, State).

consider(Event, #{host := Before, events := Events} = State) ->
    Session = element(2, Event),
    Info = maps:get(Session, mixed_choice_host:info(Before), #{allowed => []}),
    {ok, Host} =
        case [Send || {send, _, _} = Send <- map_get(allowed, Info)] of
            [] -> {ok, Before};
            Sends -> mixed_choice_host:set_timeout(Session, rand:uniform(3) - 1, Sends, Before)
        end,
    State#{host := Host, events := [Event | Events]}.

callback_modules_contend_and_are_killed_case(_) ->
    Runner = server({#{serve => [{job, runner}]}, fun at_random/2, #{events => []}}),
    Outcome = fun(#{client := Data, runner := #{host := Host}}, _) ->
        ?assertEqual(#{}, mixed_choice_host:info(Host)),
        length(Data)
    end,
    Roles = #{runner => Runner, client => {job_client, []}},
    Seen = scheduler_SUITE:observe(job, Roles, #{kill => [client], runs => ?RUNS}, Outcome),
    ?assertMatch([Fewest, _ | _] when Fewest < 3, lists:usort(Seen)),
    ?assertEqual(3, lists:max(Seen)).

%%% A plain function

function_plays_against_the_roles_that_it_starts_case(_) ->
    Client = fun() ->
        Peers = #{runner => {job_runner, []}},
        {Job, Opened} = host_puppet:open(job, client, Peers, #{timeout => infinity}),
        case mixed_choice_host:recv(host_puppet:sent(Job, runner, {run, 1}, Opened), 3600000) of
            {{message, Job, _}, Host} -> finish(Job, thanks, Host);
            {timeout, Host} -> finish(Job, cancel, Host)
        end
    end,
    Returned = fun(#{client := It}, _) -> It end,
    Seen = scheduler_SUITE:observe(job, #{client => Client}, #{runs => ?RUNS}, Returned),
    ?assertEqual([[cancel, purged, ended], [thanks, ended]], lists:usort(Seen)).

finish(Job, Label, Host) ->
    [Label | kinds(host_puppet:sent(Job, runner, Label, Host))].

kinds(Before) ->
    case mixed_choice_host:recv(Before, infinity) of
        {{ended, _, ok}, _} -> [ended];
        {Event, Host} -> [element(1, Event) | kinds(Host)]
    end.

%%% Helpers

test(Protocol, Roles, Options) ->
    mixed_choice:test(Protocol, Roles, Options#{runs => ?RUNS}).

failure(Protocol, Roles, Options) ->
    ct:capture_start(),
    try mixed_choice:test(Protocol, Roles, Options) of
        Report -> error({passed, Report})
    catch
        error:{run_failed, {seed, Seed}, Failure, Lines} ->
            ct:capture_stop(),
            {Seed, Failure, Lines, iolist_to_binary(ct:capture_get())}
    end.

%% A gen_server that hands the events of its host to a fun.
server(Args) ->
    fun() -> gen_server:start_link(?MODULE, Args, []) end.

init({Options, Fun, State}) ->
    rand:seed(exsss, 1),
    put(event, Fun),
    {ok, State#{host => mixed_choice_host:new(Options)}}.

handle_call(Key, _, State) ->
    {reply, map_get(Key, State), State}.

handle_cast(_, State) ->
    {noreply, State}.

handle_info(Mail, #{host := Before} = State) ->
    case mixed_choice_host:handle(Mail, Before) of
        {none, Host} -> {noreply, State#{host := Host}};
        {Event, Host} -> {noreply, (get(event))(Event, State#{host := Host})}
    end.
