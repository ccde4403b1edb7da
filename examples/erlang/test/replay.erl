%% Judges a session's trace against its protocol, with none of the runtime's code.
%%
%% Each role's events are replayed on the moves of its role module. Where the runtime has
%% fixed-size tags, this keeps the paper's paths: the side of every mixed choice entered so far.
-module(replay).

-export([machines/2, check/3]).

%% A path is a list of {Mixed, left | right}, newest first. So its head is a frame, and the whole
%% path names that frame throughout the session.
-record(role, {machine, state, path, ending = false}).

-define(NOTICE, '$notice').

-record(run, {
    roles,
    %% By {From, To}: the messages sent and not yet taken or purged, as {Message, Path, Position}.
    channels = #{},
    %% No trace shows a notice. By receiver, those that it may yet need, as {From, Path} in order.
    notices = #{},
    %% The side on which each frame was decided, by the path of its left side.
    decided = #{},
    %% By role, the position of its last event before the first cut.
    seen = #{},
    position = 0,
    cuts = []
}).

%% By role, its description with the moves of each state.
machines(Protocol, Names) ->
    maps:from_list([{Name, load(Protocol, Name)} || Name <- Names]).

load(Protocol, Name) ->
    Module = list_to_atom(lists:concat([gen_, Protocol, "_", Name])),
    #{states := States} = Description = Module:describe(),
    Description#{moves => maps:from_list([{State, Module:State()} || State <- States])}.

%% Trace has the runtime's events in the order in which the tracer got them. If the tracer killed a
%% role or stopped the session, it has `{killed, Role}' or `stopped' at that point.
%% Gives `ok' or `{error, Fault}'.
check(Machines, Trace, Result) ->
    Roles = maps:map(fun start/2, Machines),
    try
        ended(Result, lists:foldl(fun step/2, #run{roles = Roles}, Trace))
    catch
        throw:Fault -> {error, Fault}
    end.

start(_, #{start := State, enters := Enters} = Machine) ->
    #role{machine = Machine, state = State, path = enter(Enters, [])}.

step({What, From, To, Message}, #run{roles = Roles, position = Position} = Run) ->
    Actor = if What =:= sent -> From; true -> To end,
    What =:= purged orelse not (map_get(Actor, Roles))#role.ending orelse
        throw({purged_a_live_message, Actor}),
    event(What, From, To, Message, see(Actor, Run#run{position = Position + 1}));
step(Cut, #run{cuts = Cuts} = Run) ->
    Run#run{cuts = [Cut | Cuts]}.

see(Name, #run{cuts = [], seen = Seen, position = Position} = Run) ->
    Run#run{seen = Seen#{Name => Position}};
see(_, Run) ->
    Run.

event(sent, From, To, Message, #run{roles = Roles} = Run) ->
    #role{path = Path} = map_get(From, Roles),
    case moves(From, To, Message, [send, turn], Run) of
        [{send, _, _, _, _, _, _} = Move] ->
            move(From, Move, Path, post(From, To, Message, Path, Run));
        [{{turn, Mixed}, _, _, _, _, _, _} = Move] ->
            [_ | Outer] = Left = frame(Mixed, Path),
            Right = [{Mixed, right} | Outer],
            Turned = decide(Left, right, Run),
            notify(From, move(From, Move, Right, post(From, To, Message, Right, Turned)));
        [] ->
            throw({cannot_send, Message})
    end;
event(taken, From, To, Message, Run0) ->
    {Path, Run} = fetch(From, To, Message, Run0),
    take(From, To, Message, Path, take_notices(To, Path, Run));
event(purged, From, To, Message, #run{roles = Roles} = Run0) ->
    {Path, Run} = fetch(From, To, Message, Run0),
    case has_lost(Path, Run#run.decided) of
        true ->
            Run;
        %% A role that is being shut down purges whatever it holds, and may do nothing else.
        false when Run#run.cuts =/= [] ->
            Run#run{roles = Roles#{To := (map_get(To, Roles))#role{ending = true}}};
        false ->
            throw({purged_a_live_message, To})
    end.

take(From, To, Message, Path, #run{roles = Roles} = Run) ->
    #role{path = Own} = map_get(To, Roles),
    case [Move || Move <- moves(To, From, Message, [recv, switch], Run), fits(Move, Path, Own)] of
        [Move | _] -> move(To, Move, Path, Run);
        [] -> throw({cannot_take, To, Message})
    end.

%% Sends the notices that come with a turn.
notify(From, #run{roles = Roles, notices = Notices} = Run) ->
    #role{machine = #{moves := Moves}, state = State, path = Path} = map_get(From, Roles),
    case map_get(State, Moves) of
        [{send, To, ?NOTICE, _, _, _, _} = Move] ->
            More = Notices#{To => maps:get(To, Notices, []) ++ [{From, Path}]},
            notify(From, move(From, Move, Path, Run#run{notices = More}));
        _ ->
            Run
    end.

%% A role that takes a message has first taken the notices of the right sides on its path.
take_notices(To, Path, #run{notices = Notices} = Run) ->
    IsDue = fun({_, Side}) -> lists:suffix(Side, Path) end,
    {Due, Others} = lists:partition(IsDue, maps:get(To, Notices, [])),
    Take = fun({From, Side}, Acc) -> take(From, To, {From, ?NOTICE}, Side, Acc) end,
    lists:foldl(Take, Run#run{notices = Notices#{To => Others}}, Due).

machine(Name, #run{roles = Roles}) ->
    (map_get(Name, Roles))#role.machine.

moves(Name, Peer, Message, Kinds, #run{roles = Roles}) ->
    #role{machine = #{moves := Moves}, state = State} = map_get(Name, Roles),
    [
        Move
     || {Kind, P, Label, Payloads, _, _, _} = Move <- map_get(State, Moves),
        {P, Label, Payloads} =:= {Peer, element(2, Message), tuple_size(Message) - 2},
        lists:member(kind(Kind), Kinds)
    ].

kind({Kind, _}) -> Kind;
kind(Kind) -> Kind.

%% A role takes a message from its own path, or from the right side of a frame that it is left in.
fits({recv, _, _, _, _, _, _}, Path, Own) ->
    Path =:= Own;
fits({{switch, Mixed}, _, _, _, _, _, _}, [{Mixed, right} | Outer], Own) ->
    lists:suffix([{Mixed, left} | Outer], Own);
fits(_, _, _) ->
    false.

%% A move to a right side closes inner mixed choices by abandoning them, which decides nothing.
%% A large machine also lists commits of mixed choices that may not have been entered.
move(Name, {Kind, _, _, _, Next, Commits, Enters}, Path, #run{roles = Roles} = Run) ->
    Role = (map_get(Name, Roles))#role{state = Next, path = enter(Enters, Path)},
    Commit = fun(Mixed, Acc) -> decide(frame(Mixed, Path), left, Acc) end,
    Decided = [Mixed || is_atom(Kind), Mixed <- Commits, lists:member({Mixed, left}, Path)],
    lists:foldl(Commit, Run#run{roles = Roles#{Name := Role}}, Decided).

enter(Enters, Path) ->
    lists:reverse([{Mixed, left} || Mixed <- Enters], Path).

%% The newest frame of a mixed choice in which a path is on the left.
frame(Mixed, [{Mixed, left} | _] = Path) -> Path;
frame(Mixed, [_ | Outer]) -> frame(Mixed, Outer);
frame(Mixed, []) -> throw({not_in_mixed_choice, Mixed}).

decide(Frame, Side, #run{decided = Decided} = Run) ->
    maps:get(Frame, Decided, Side) =:= Side orelse throw({both_sides, Frame}),
    Run#run{decided = Decided#{Frame => Side}}.

has_lost([], _) ->
    false;
has_lost([_ | Outer] = Path, Decided) ->
    maps:get(Path, Decided, left) =:= right orelse has_lost(Outer, Decided).

post(From, To, Message, Path, #run{channels = Channels, position = Position} = Run) ->
    Queue = maps:get({From, To}, Channels, queue:new()),
    Run#run{channels = Channels#{{From, To} => queue:in({Message, Path, Position}, Queue)}}.

%% Only the oldest message of a channel may leave it, so none leaves twice or out of order.
fetch(From, To, Message, #run{channels = Channels} = Run) ->
    case queue:out(maps:get({From, To}, Channels, queue:new())) of
        {{value, {Message, Path, _}}, Rest} ->
            {Path, Run#run{channels = Channels#{{From, To} := Rest}}};
        _ ->
            throw({not_next_in_its_channel, To, Message})
    end.

%%% The end of the session

ended({ok, Results}, #run{roles = All, cuts = Cuts} = Run) ->
    Finished = maps:to_list(maps:with(maps:keys(Results), All)),
    Lost = maps:keys(All) -- maps:keys(Results),
    [throw({no_result, Name}) || Name <- Lost -- [Name || {killed, Name} <- Cuts]],
    #{mixed := Choices} = machine(hd(maps:keys(All)), Run),
    Failable = [Name || #{failed := Names} <- maps:values(Choices), Name <- Names],
    [throw({may_not_fail, Name}) || Name <- Lost -- Failable],
    [throw({unfinished, Name}) || {Name, #role{state = State}} <- Finished, State =/= done],
    [throw({purged_a_live_message, Name}) || {Name, #role{ending = true}} <- Finished],
    %% All end on one path, though a role that leaves early sees only its start.
    Paths = [Path || {_, #role{path = Path}} <- Finished],
    {_, Longest} = lists:max([{length(Path), Path} || Path <- Paths]),
    [throw({both_sides, Path, Longest}) || Path <- Paths, not lists:suffix(Path, Longest)],
    account(Lost, fun(From, _, IsLast) -> IsLast andalso lists:member(From, Lost) end, Run);
ended(Result, #run{cuts = Cuts} = Run) ->
    Killed = [Name || {killed, Name} <- Cuts],
    Allowed =
        [{error, {role_failed, Name, killed}} || Name <- Killed] ++
            [{error, stopped} || stopped <- Cuts],
    lists:member(Result, Allowed) orelse throw({wrong_result, Result}),
    account(Killed, may_be_late(Run), Run).

%% A message may arrive after its receiver has ended, unless its sender was seen to go on from it
%% before the cut.
may_be_late(#run{seen = Seen}) ->
    fun(From, Position, _) -> Position >= maps:get(From, Seen, 0) end.

%% Whatever is left in a channel to a role that survived needs an excuse. A role tells the tracer
%% just before it sends, so the last message of one that was killed may never have left.
account(Killed, IsExcused, #run{channels = Channels}) ->
    [
        throw({lost, To, Message})
     || {{From, To}, Queue} <- maps:to_list(Channels),
        not lists:member(To, Killed),
        {FromEnd, {Message, _, Position}} <- lists:enumerate(lists:reverse(queue:to_list(Queue))),
        not IsExcused(From, Position, FromEnd =:= 1)
    ],
    ok.
