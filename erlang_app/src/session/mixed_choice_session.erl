%% @private The process that stands for a session: it collects the roles' results, and ends them
%% all when one fails. No protocol message passes through it.
%%
%% It is no gen_server because it must see `sys:suspend/1'. A release upgrade finds only the session
%% under a supervisor, so the session suspends, changes and resumes the roles that it started.
-module(mixed_choice_session).

-export([start/4, await/2, init/1, loop/3]).
-export([system_continue/3, system_terminate/4, system_code_change/4, format_status/2]).

-include("mixed_choice_wire.hrl").
-include_lib("kernel/include/logger.hrl").

%% In milliseconds.
-define(SETTLES, 10).

%% Milliseconds. A refused start takes up to half of this to kill its roles.
-define(SLACK, 500).

-type role() :: mixed_choice:role().
-type protocol() :: mixed_choice:protocol().
-type roles() :: mixed_choice_options:roles().
-type options() :: mixed_choice_options:session().
-type member() :: mixed_choice_launch:member().
-type debug() :: [sys:dbg_opt()].

-record(session, {
    wire :: mixed_choice_wire:wire(),
    description :: mixed_choice_machine:description(),
    members :: [member()],
    %% The processes that have not exited, and the hosts that still have their role.
    alive :: [member()],
    %% The roles that have neither finished nor died.
    playing :: [role()],
    results = #{} :: #{role() => term()},
    %% Of the roles that may fail, those that a right side counts as failed, and those that died.
    excused = [] :: [role()],
    lost = [] :: [{role(), Reason :: term()}],
    grace = none :: reference() | none,
    %% How long it waits before settle/1.
    settles :: timeout(),
    notify :: pid() | none,
    waiters = #{} :: #{pid() => Alias :: reference()},
    shutdown :: timeout(),
    %% The roles that it started on this node, and what it last asked of them.
    callbacks :: [{role(), module()}],
    asked = resume :: suspend | resume
}).

-type next() :: #session{} | {mixed_choice_reason:cause() | finished, #session{}}.

%% A refused start is a value for the caller, and not an exit signal as well.
-spec start(start | start_link, protocol(), roles(), options()) -> {ok, pid()} | {error, term()}.
start(How, Protocol, Roles, Options) ->
    Start = {How, self(), Protocol, Roles, Options},
    Remote = [{Role, Node} || {Role, It} <- maps:to_list(Roles), Node <- elsewhere(It)],
    Flags = [mixed_choice_spawn:roomy()],
    case proc_lib:How(?MODULE, init, [Start], patience(Remote, Options), Flags) of
        {error, timeout} -> {error, {start_timeout, blocking(Remote)}};
        Started -> Started
    end.

-spec elsewhere(mixed_choice_options:player() | mixed_choice_options:server()) -> [node()].
elsewhere({_, _, #{node := Node}}) ->
    [Node] -- [node()];
elsewhere(#{server := Server}) ->
    case mixed_choice_launch:where(Server) of
        {_, Node} -> [Node];
        undefined -> [];
        Pid -> [node(Pid)] -- [node()]
    end;
elsewhere(_) ->
    [].

%% Any signal to a node whose connection is full blocks its sender, as that to a frozen node may.
%% The session then cannot keep its own deadline, so the caller kills it soon after.
-spec patience([{role(), node()}], options()) -> timeout().
patience([_ | _], #{timeout := Timeout, shutdown := Shutdown}) when is_integer(Timeout) ->
    min(Timeout + min(Timeout, Shutdown) + ?SLACK, 16#ffffffff);
patience(_, _) ->
    infinity.

%% A role whose connection is full. The probe goes to a name that no process has.
-spec blocking([{role(), node()}, ...]) -> role().
blocking([{First, _} | _] = Remote) ->
    Probe = fun(Node) -> erlang:send({?MODULE, Node}, probe, [nosuspend, noconnect]) end,
    hd([Role || {Role, Node} <- Remote, Probe(Node) =:= nosuspend] ++ [First]).

%% Returns once the session's process has gone, so that nothing of it is left.
-spec await(pid(), timeout()) -> mixed_choice:result() | {error, timeout | noproc | term()}.
await(Session, Timeout) ->
    Alias = monitor(process, Session, [{alias, demonitor}]),
    gen_server:cast(Session, {await, self(), Alias}),
    receive
        %% It ended before it could read the request.
        {'DOWN', Alias, process, _, normal} -> result(Session, {error, noproc});
        {'DOWN', Alias, process, _, Reason} -> result(Session, {error, Reason})
    after Timeout ->
        demonitor(Alias, [flush]),
        gen_server:cast(Session, {forget, self()}),
        result(Session, {error, timeout})
    end.

-spec result(pid(), {error, term()}) -> mixed_choice:result() | {error, term()}.
result(Session, Otherwise) ->
    receive
        {mixed_choice, Session, Result} -> Result
    after 0 -> Otherwise
    end.

-spec init({start | start_link, pid(), protocol(), roles(), options()}) -> ok.
init({How, Caller, Protocol, Roles, #{notify := Notify, shutdown := Shutdown} = Options}) ->
    process_flag(trap_exit, true),
    mixed_choice_spawn:keep_no_room(),
    mixed_choice_spawn:label({Protocol, session}),
    case mixed_choice_launch:join(Protocol, Roles, Options) of
        {ok, Members, Description} ->
            proc_lib:init_ack(Caller, {ok, self()}),
            Wire = mixed_choice_wire:current(),
            Session = #session{
                wire = Wire,
                settles = hd([?SETTLES || Wire =:= real] ++ [infinity]),
                description = Description,
                members = Members,
                alive = Members,
                playing = maps:keys(Roles),
                notify = Notify,
                shutdown = Shutdown,
                callbacks = [{Role, Callback} || {Role, {Callback, _, _}} <- maps:to_list(Roles)]
            },
            case How of
                start_link -> loop(Caller, [], Session);
                start -> loop(self(), [], Session)
            end;
        Error ->
            unlink(Caller),
            proc_lib:init_ack(Caller, Error)
    end.

-spec loop(pid(), debug(), next()) -> no_return().
loop(Parent, Debug, #session{} = Session) ->
    receive
        {system, From, suspend} ->
            sys:handle_system_msg(suspend, From, Parent, ?MODULE, Debug, ask_all(suspend, Session));
        {system, From, Request} ->
            sys:handle_system_msg(Request, From, Parent, ?MODULE, Debug, Session);
        {'EXIT', Parent, Reason} ->
            terminate(Reason, session_stopped, Session);
        Mail ->
            loop(Parent, Debug, handle(Mail, Session))
    after Session#session.settles ->
        proc_lib:hibernate(?MODULE, loop, [Parent, Debug, settle(Session)])
    end;
loop(_, _, {finished, Session}) ->
    terminate(normal, finished, Session);
loop(_, _, {Cause, Session}) ->
    terminate(Cause, Cause, Session).

%% A session that has lasted may be one of very many. It hibernates once, and so do its roles, which
%% frees the room that they started with.
-spec settle(#session{}) -> #session{}.
settle(Session) ->
    _ = [Pid ! ?NOTICE(self(), settle) || {_, Pid} <- own_roles(Session)],
    Session#session{settles = infinity}.

-spec handle(term(), #session{}) -> next().
handle(?NOTICE(_, {Role, Report}), Session) ->
    report(Role, Report, Session);
handle(?DOWN(_, Monitor, Reason), #session{alive = Alive, results = Results} = Session) ->
    case lists:keyfind(Monitor, 4, Alive) of
        {Role, _, _, _} when is_map_key(Role, Results) -> review(gone(Role, Session));
        {Role, _, _, _} -> failed(Role, mixed_choice_reason:shorten(Reason), gone(Role, Session));
        false -> Session
    end;
handle(?TIMER(_, Grace, grace), #session{grace = Grace, playing = Hung} = Session) ->
    outlive([It || {Role, _, _, _} = It <- Session#session.alive, lists:member(Role, Hung)], 0),
    %% Those on a frozen node are not gone yet, and a finished role may be waiting for them.
    _ = [tell_roles({down, Role, killed}, Session) || Role <- Hung],
    review(lists:foldl(fun gone/2, Session, Hung));
handle({'$gen_call', From, Request}, Session) ->
    gen_server:reply(From, call(Request, Session)),
    Session;
handle({'$gen_cast', {await, Pid, Alias}}, #session{waiters = Waiters} = Session) ->
    Session#session{waiters = Waiters#{Pid => Alias}};
handle({'$gen_cast', {forget, Pid}}, #session{waiters = Waiters} = Session) ->
    Session#session{waiters = maps:remove(Pid, Waiters)};
handle(_, Session) ->
    Session.

-spec call(term(), #session{}) -> term().
call(roles, Session) -> pids(Session);
call({trace, _} = Trace, Session) -> tell_roles(Trace, Session);
call(Other, _) -> {error, {not_a_role, Other}}.

-spec pids(#session{}) -> #{role() => pid()}.
pids(#session{members = Members}) -> maps:from_list([{Role, Pid} || {Role, _, Pid, _} <- Members]).

%%% What becomes of the roles

-spec report(role(), term(), #session{}) -> next().
report(Role, {finished, Excused}, #session{playing = Playing, excused = Before} = Session) ->
    review(left(Role, Session#session{playing = Playing -- [Role], excused = Excused ++ Before}));
report(Role, {result, Data}, #session{results = Results, members = Members} = Session) ->
    case lists:keyfind(Role, 1, Members) of
        {_, process, _, _} -> Session#session{results = Results#{Role => Data}};
        {_, host, _, _} -> Session
    end;
report(Role, {down, _, Reason}, Session) ->
    failed(Role, Reason, left(Role, Session));
report(_, {abort, {role_failed, _, _} = Cause}, Session) ->
    {Cause, Session};
report(_, _, Session) ->
    Session.

%% A host does not exit with its role.
-spec left(role(), #session{}) -> #session{}.
left(Role, #session{alive = Alive} = Session) ->
    case lists:keyfind(Role, 1, Alive) of
        {_, host, _, _} -> gone(Role, Session);
        _ -> Session
    end.

-spec gone(role(), #session{}) -> #session{}.
gone(Role, #session{alive = Alive, playing = Playing} = Session) ->
    Session#session{alive = lists:keydelete(Role, 1, Alive), playing = Playing -- [Role]}.

%% Whether the others can do without a role that may fail is for them to say.
-spec failed(role(), Reason :: term(), #session{}) -> next().
failed(Role, Reason, #session{description = Description, lost = Lost} = Session) ->
    case is_map_key(Role, mixed_choice_machine:failable(Description)) of
        true -> review(Session#session{lost = Lost ++ [{Role, Reason}]});
        false -> {{role_failed, Role, Reason}, Session}
    end.

-spec review(#session{}) -> next().
review(#session{alive = [], lost = []} = Session) ->
    {finished, Session};
review(#session{alive = [], lost = Lost, members = Members} = Session) ->
    case [Role || {Role, _, _, _} <- Members, not lists:keymember(Role, 1, Lost)] of
        [] -> {erlang:insert_element(1, hd(Lost), role_failed), Session};
        _ -> {finished, Session}
    end;
%% A role that was counted as failed may be hung. Once only such roles are left, they get as long
%% as any role gets to shut down.
review(#session{grace = none, excused = [_ | _], playing = [_ | _], shutdown = Time} = Session) when
    is_integer(Time)
->
    case Session#session.playing -- Session#session.excused of
        [] ->
            #session{wire = Wire} = Session,
            Grace = mixed_choice_wire:start_timer(Wire, Time, false, ?NOTICE(self(), grace)),
            Session#session{grace = Grace};
        _ ->
            Session
    end;
review(Session) ->
    Session.

%%% The end

%% The cause is kept apart from the exit reason, which may be the parent's, from another session.
-spec terminate(term(), mixed_choice_reason:cause() | finished, #session{}) -> no_return().
terminate(Reason, Cause, #session{alive = Alive, notify = Notify, waiters = Waiters} = Session) ->
    Members = Session#session.members,
    Result =
        case Cause of
            finished -> {ok, Session#session.results};
            session_stopped -> {error, stopped};
            {role_failed, Role, Why} -> log(Role, Why, Session), {error, Cause}
        end,
    tell_roles({abort, Cause}, Session),
    outlive(Alive, Session#session.shutdown),
    %% No exit reason may arrive after the flush.
    _ = [unlink(Pid) || Reason =/= normal, {_, Pid} <- own_roles(Session#session{alive = Members})],
    Everyone = [Notify || Notify =/= none] ++ maps:values(maps:remove(Notify, flush(Waiters))),
    _ = [To ! {mixed_choice, self(), Result} || To <- Everyone],
    exit(Reason).

-spec log(role(), term(), #session{}) -> ok.
log(Role, Reason, #session{description = #{protocol := Protocol}}) ->
    Text = "A session of ~tp ends, since its role ~tp has failed: ~tP",
    ?LOG_ERROR(Text, [Protocol, Role, Reason, 30], #{domain => [otp, mixed_choice]}).

-spec outlive([member()], timeout()) -> ok.
outlive([], _) ->
    ok;
outlive(Members, Time) ->
    Processes = maps:from_list([{Monitor, Pid} || {_, process, Pid, Monitor} <- Members]),
    mixed_choice_spawn:outlive(self(), Processes, Time).

-spec tell_roles(term(), #session{}) -> ok.
tell_roles(Notice, #session{wire = Wire, alive = Alive}) ->
    Session = self(),
    Tell = fun({_, _, Pid, _}) ->
        mixed_choice_wire:notify_now(Wire, mixed_choice_wire:address(Pid, Session), Notice)
    end,
    lists:foreach(Tell, Alive).

%% A crash report would print the mailbox, with the roles' data and their own exit reasons in it.
%% Some may have begun to wait while the roles were ending.
-spec flush(Waiters) -> Waiters when Waiters :: #{pid() => reference()}.
flush(Waiters) ->
    receive
        {'$gen_cast', {await, Pid, Alias}} -> flush(Waiters#{Pid => Alias});
        _ -> flush(Waiters)
    after 0 -> Waiters
    end.

%%% sys

-spec system_continue(pid(), debug(), #session{}) -> no_return().
system_continue(Parent, Debug, Session) ->
    loop(Parent, Debug, ask_all(resume, Session)).

-spec system_terminate(term(), pid(), debug(), #session{}) -> no_return().
system_terminate(Reason, _, _, Session) ->
    terminate(Reason, session_stopped, ask_all(resume, Session)).

-spec system_code_change(#session{}, module(), term(), term()) -> {ok, #session{}} | term().
system_code_change(Session, Module, Vsn, Extra) ->
    Change = fun(Pid) -> sys:change_code(Pid, Module, Vsn, Extra) end,
    Changes = [ask(Change, Pid) || {Callback, Pid} <- own_roles(Session), Callback =:= Module],
    hd([Reason || {error, Reason} <- Changes] ++ [{ok, Session}]).

-spec ask_all(suspend | resume, #session{}) -> #session{}.
ask_all(Request, #session{asked = Request} = Session) ->
    Session;
ask_all(Request, Session) ->
    _ = [ask(fun sys:Request/1, Pid) || {_, Pid} <- own_roles(Session)],
    Session#session{asked = Request}.

%% Roles on other nodes belong to those nodes' releases.
-spec own_roles(#session{}) -> [{module(), pid()}].
own_roles(#session{callbacks = Callbacks, alive = Alive}) ->
    [
        {Callback, Pid}
     || {Role, Callback} <- Callbacks,
        {_, _, Pid, _} <- [lists:keyfind(Role, 1, Alive)],
        node(Pid) =:= node()
    ].

%% A role that has just ended needs nothing.
-spec ask(fun((pid()) -> ok | {error, term()}), pid()) -> ok | {error, term()}.
ask(Request, Pid) ->
    try
        Request(Pid)
    catch
        exit:{timeout, _} -> {error, timeout};
        exit:_ -> ok
    end.

%% Results are the callbacks' data, which may be large or secret.
-spec format_status(normal | terminate, list()) -> [tuple()].
format_status(_, [_, SysState, Parent, _, #session{description = Description} = Session]) ->
    State = #{
        protocol => map_get(protocol, Description),
        roles => pids(Session),
        playing => Session#session.playing,
        lost => lists:usort([Role || {Role, _} <- Session#session.lost])
    },
    [{data, [{"Status", SysState}, {"Parent", Parent}]}, {data, [{"State", State}]}].
