%% Plays a script in one host, and gives all that its role was seen to do.
-module(conformance_hosts).

-export([play/2]).

%% Gives #{log, heard, hibernated}: the role's callbacks and replies, the messages that reached its
%% peer, and the callbacks after which it hibernated. Gives `tie' if two things fell due together.
play(Host, Script) ->
    {Pid, Monitor} = spawn_monitor(fun() ->
        Board = ets:new(board, [public]),
        conformance_clock:set_time(0, Board),
        exit({played, run(Host, Script, Board)})
    end),
    receive
        {'DOWN', Monitor, process, _, {played, Outcome}} -> Outcome;
        {'DOWN', Monitor, process, _, Reason} -> error({Host, Script, Reason})
    after 60000 -> error({Host, Script, hung, process_info(Pid, [current_stacktrace, messages])})
    end.

run(scheduler, #{role := Role, seed := Seed} = Script, Board) ->
    Other = conformance_protocol:peer(Role),
    Roles = #{
        Role => {conformance_script, {Script, self(), Board}},
        Other => {conformance_peer, {Other, self(), Board, conformance_script:timeline(Script)}}
    },
    Options = #{seed => Seed, on_time => true, steps => 10000, timeout => 60000},
    try mixed_choice:test(scripted, Roles, Options) of
        #{finished := 1} -> ok
    catch
        error:{run_failed, _, {role_failed, Role, {shutdown, _}}, _} -> ok
    end,
    outcome(reports());
run(Host, #{role := Role} = Script, Board) ->
    [{0, Early} | Timeline] = conformance_script:timeline(Script),
    PeerArgs = {conformance_protocol:peer(Role), self(), Board, []},
    {Subject, Peer, Go} = start(Host, {Script, self(), Board}, PeerArgs),
    conformance_clock:watch(Subject),
    [conformance_peer:deliver(Input, Subject, self()) || Input <- Early],
    Go(),
    World = #{subject => Subject, peer => Peer, board => Board, timers => [], reports => []},
    try follow(Timeline, settle(0, World)) of
        #{reports := Reports} -> outcome(Reports)
    catch
        throw:tie -> tie
    after
        [exit(Pid, shutdown) || Pid <- [Subject, Peer]]
    end.

%%% Starting each host

start(gen_statem, Args, PeerArgs) ->
    Peer = conformance_peer:start(PeerArgs),
    Subject = conformance_reference:start(Args, Peer),
    {Subject, Peer, fun() -> Subject ! go end};
start(process, {#{role := Role}, _, _} = Args, {Other, _, _, _} = PeerArgs) ->
    {ok, Subject} = mixed_choice:start_role(scripted, Role, {conformance_script, Args}),
    {ok, Peer} = mixed_choice:start_role(scripted, Other, {conformance_peer, PeerArgs}),
    Go = fun() ->
        Roles = #{Role => Subject, Other => Peer},
        {ok, _} = mixed_choice:start(scripted, Roles, #{timeout => 60000})
    end,
    {Subject, Peer, Go};
start(busy, Args, PeerArgs) ->
    {Subject, _, _} = Started = start(process, Args, PeerArgs),
    puppet:set_busy(Subject, true),
    Started;
start(embedded, {#{role := Role}, _, _} = Args, PeerArgs) ->
    Peer = conformance_peer:start(PeerArgs),
    wrap(Peer, fun() ->
        embedded(mixed_choice_embedded:new(scripted, Role, {conformance_script, Args}), Peer)
    end);
start(host, {#{role := Role}, Test, _} = Args, {Other, _, _, _} = PeerArgs) ->
    {ok, Peer} = mixed_choice:start_role(scripted, Other, {conformance_peer, PeerArgs}),
    {Subject, Peer, Go} = wrap(Peer, fun() ->
        New = mixed_choice_host:new(),
        {ok, Session, Host} =
            mixed_choice_host:open(scripted, Role, #{Other => Peer}, #{timeout => 60000}, New),
        Test ! opened,
        {ok, Data, Actions} = conformance_script:init(Args),
        host(carry_out({keep_state, Data, Actions}, {Session, Host, Data}))
    end),
    Open = fun() ->
        Go(),
        receive
            opened -> ok
        end
    end,
    {Subject, Peer, Open}.

wrap(Peer, Loop) ->
    Subject = spawn(fun() ->
        receive
            go -> Loop()
        end
    end),
    {Subject, Peer, fun() -> Subject ! go end}.

%%% A process that embeds the role

embedded({stop, Reason, Messages, Role}, Peer) ->
    [Peer ! {message, Message} || Message <- Messages],
    mixed_choice_embedded:stop(Reason, Role);
embedded({done, Messages, Role}, Peer) ->
    embedded({stop, normal, Messages, Role}, Peer);
embedded({ok, Messages, Role}, Peer) ->
    [Peer ! {message, Message} || Message <- Messages],
    receive
        {message, Message} ->
            embedded(mixed_choice_embedded:deliver(Message, Role), Peer);
        Mail ->
            {Type, Content} = event(Mail),
            embedded(mixed_choice_embedded:event(Type, Content, Role), Peer)
    end.

event({'$gen_call', From, Request}) -> {{call, From}, Request};
event({'$gen_cast', Content}) -> {cast, Content};
event(Info) -> {info, Info}.

%%% A process that hosts the role, and does by hand what the script answers

host({Session, Before, Data}) ->
    receive
        Mail ->
            Ask = fun(Function, Args) -> apply(conformance_script, Function, Args) end,
            State = state(Session, Before),
            case mixed_choice_host:handle(Mail, Before) of
                unknown when State =:= done ->
                    host({Session, Before, Data});
                unknown ->
                    {Type, Content} = event(Mail),
                    Result = Ask(handle_event, [Type, Content, State, Data]),
                    host(carry_out(Result, {Session, Before, Data}));
                {none, Host} ->
                    host({Session, Host, Data});
                {{message, _, Message}, Host} ->
                    Result = Ask(state, [State, cast, Message, Data]),
                    Playing = carry_out(Result, {Session, Host, Data}),
                    host(moved(element(1, Result) =/= send, Playing));
                {{timeout, _, Content}, Host} ->
                    Result = Ask(state, [State, state_timeout, Content, Data]),
                    host(carry_out(Result, {Session, Host, Data}));
                {{ended, _, ok}, _} ->
                    Ask(terminate, [normal, done, Data]);
                {{Kind, _, What}, Host} ->
                    host({Session, Host, Ask(Kind, [What, Data])})
            end
    end.

state(Session, Host) -> map_get(state, map_get(Session, mixed_choice_host:info(Host))).

carry_out(keep_state_and_data, Playing) ->
    Playing;
carry_out({keep_state, Data}, Playing) ->
    carry_out({keep_state, Data, []}, Playing);
carry_out({next_state, _, Data}, Playing) ->
    carry_out({keep_state, Data, []}, Playing);
carry_out({next_state, _, Data, Actions}, Playing) ->
    carry_out({keep_state, Data, Actions}, Playing);
carry_out({keep_state, Data, Actions}, {Session, Host, _}) ->
    Act = fun
        ({reply, From, Reply}, Same) ->
            gen_statem:reply(From, Reply),
            Same;
        ({state_timeout, Time, Content}, Before) ->
            {ok, After} = mixed_choice_host:set_timeout(Session, Time, Content, Before),
            After
    end,
    {Session, lists:foldl(Act, Host, lists:flatten([Actions])), Data};
carry_out({send, To, Message, Data, Actions}, {Session, Before, _}) ->
    {ok, Host} = mixed_choice_host:send(Session, To, erlang:delete_element(1, Message), Before),
    moved(true, carry_out({keep_state, Data, Actions}, {Session, Host, Data}));
carry_out({stop, Reason, Data}, Playing) ->
    carry_out({stop_and_reply, Reason, [], Data}, Playing);
carry_out({stop_and_reply, Reason, Replies, Data}, Playing) ->
    {_, Host, _} = carry_out({keep_state, Data, Replies}, Playing),
    mixed_choice_host:close(Host),
    conformance_script:terminate(Reason, any, Data),
    exit(normal).

%% A host announces no `ready'. A plain script needs it only to finish.
moved(true, {Session, Host, #{finishing := true} = Data} = Playing) ->
    State = state(Session, Host),
    case conformance_protocol:sends(State) of
        [] -> Playing;
        _ -> carry_out(conformance_script:state(State, internal, ready, Data), Playing)
    end;
moved(_, Playing) ->
    Playing.

%%% Following the timeline

follow([], World) ->
    World;
follow([{Time, Inputs} | Later] = Timeline, #{timers := Timers} = World) ->
    case Timers of
        [{Same, _, _}, {Same, _, _} | _] -> throw(tie);
        [{Time, _, _} | _] -> throw(tie);
        [{Due, _, _} | _] when Due < Time -> follow(Timeline, step(Due, [timer], World));
        _ -> follow(Later, step(Time, Inputs, World))
    end.

%% All the inputs of a step are in the role's mailbox before it reads one.
step(Time, Inputs, #{subject := Subject, board := Board} = World) ->
    conformance_clock:set_time(Time, Board),
    Holds = length(Inputs) > 1 andalso is_process_alive(Subject),
    Holds andalso erlang:suspend_process(Subject),
    Given = lists:foldl(fun give/2, World, Inputs),
    Holds andalso erlang:resume_process(Subject),
    settle(Time, Given).

give(timer, #{timers := [Timer | Later], subject := Subject} = World) ->
    conformance_clock:fire(Timer, Subject),
    World#{timers := Later};
give(timer, World) ->
    World;
give({peer, Order}, #{peer := Peer} = World) ->
    gen_statem:cast(Peer, Order),
    rest(Peer),
    World;
give(Input, #{subject := Subject} = World) ->
    conformance_peer:deliver(Input, Subject, self()),
    World.

%% Waits until neither role can do any more. Whatever makes one of them send is reported, so they
%% are at rest once a look at both brings no report.
settle(Time, #{subject := Subject, peer := Peer, timers := Timers, reports := Before} = World) ->
    [_, _, How] = [rest(Pid) || Pid <- [Subject, Peer, Subject]],
    case reports() of
        [] ->
            World#{
                timers := [T || How =/= ended, T <- conformance_clock:running(Time, Timers)],
                reports := Before ++ [hibernating || How =:= hibernating]
            };
        Reports ->
            settle(Time, World#{reports := Before ++ Reports})
    end.

%% A process also waits while it loads code, or cancels a timer of another scheduler.
rest(Pid) ->
    case process_info(Pid, [status, message_queue_len, current_function]) of
        undefined ->
            ended;
        [{status, waiting}, {message_queue_len, 0}, {current_function, {Module, Function, _}}] when
            Function =:= hibernate; Function =:= loop_hibernate; Module =:= gen_statem;
            Module =:= ?MODULE; Module =:= conformance_peer
        ->
            if Function =:= hibernate; Function =:= loop_hibernate -> hibernating; true -> idle end;
        _ ->
            erlang:yield(),
            rest(Pid)
    end.

%%% What was seen

reports() ->
    receive
        {callback, _, _, _} = Report -> [Report | reports()];
        {heard, _, _} = Report -> [Report | reports()];
        {{reply, _}, _} = Report -> [Report | reports()]
    after 0 -> []
    end.

%% A run that fails under mixed_choice:test/3 is then played again, to shorten it.
outcome(Reports) ->
    IsEnd = fun({callback, _, _, {terminate, _, _}}) -> true; (_) -> false end,
    {Before, After} = lists:splitwith(fun(Report) -> not IsEnd(Report) end, Reports),
    Run = Before ++ lists:sublist(After, 1),
    Seen = [Request || {callback, _, _, {_, {call, Request}, _, _}} <- Run],
    #{
        log => lists:append([entry(Report, Seen) || Report <- Run]),
        heard => [Message || {heard, _, Message} <- Reports],
        hibernated => hibernated(Run, none)
    }.

%% Whether a call that comes too late is refused depends on whether the process is still there.
entry({{reply, Request}, Reply}, Seen) -> [{reply, Request, Reply} || lists:member(Request, Seen)];
entry({callback, _, Count, {State, Event, Move, Actions}}, _) ->
    [{Count, State, Event, Move, [without_pid(Action) || Action <- Actions]}];
entry({callback, _, Count, Other}, _) -> [{Count, Other}];
entry(_, _) -> [].

without_pid({reply, {_, {reply, Request}}, Reply}) -> {reply, Request, Reply};
without_pid(Action) -> Action.

hibernated([{callback, _, Count, _} | Reports], _) -> hibernated(Reports, Count);
hibernated([hibernating | Reports], Count) -> lists:usort([Count | hibernated(Reports, Count)]);
hibernated([_ | Reports], Count) -> hibernated(Reports, Count);
hibernated([], _) -> [].
