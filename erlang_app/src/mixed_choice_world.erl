%% @private One session under the scheduler: its roles, and all that is on its way to them.
%% It lists the steps that could come next, and takes the one that it is given.
-module(mixed_choice_world).

-export([new/3, init/4, ready/1, timeouts/1, take/2, collect/1, close/2]).
-export([ending/1, only_excused_play/1, states/1, messages/1, log/1, replies/1]).

-export_type([world/0, step/0, ending/0, entry/0, request/0]).

%% Timeouts and the like are left out of the log after this many with no message between them.
-define(REMARKS, 40).

-type role() :: mixed_choice:role().
-type state() :: mixed_choice_machine:state().
-type request() :: {call | cast | info, role(), term()}.
-type step() ::
    {deliver, From :: role(), To :: role()}
    | {wake | read | timeout | kill, role()}
    | {client, pos_integer()}.
%% `aborted': a role was killed where the protocol cannot do without it.
-type ending() ::
    finished
    | aborted
    | {role_failed, role(), Reason :: term()}
    | {blocked, role(), erlang:stacktrace()}.
-type entry() ::
    {sent | taken | purged, To :: role(), mixed_choice:message()}
    | {event, role(), mixed_choice_agenda:timer() | call | cast | info, Content :: term()}
    | {killed, role()}.

-record(player, {
    pid :: pid(),
    %% A `fresh' role has yet to take its first step, which comes before any input.
    status = gone :: fresh | idle | busy | done | killed | gone,
    state = done :: state()
}).

-record(world, {
    players :: #{role() => #player{}},
    timeout :: timeout(),
    transit = mixed_choice_transit:new() :: mixed_choice_transit:transit(),
    clock = mixed_choice_clock:new() :: mixed_choice_clock:clock(),
    %% What each client has still to do and since when, and the calls that wait for their replies.
    clients :: #{pos_integer() => {[request()], mixed_choice_transit:stamp()}},
    calls = #{} :: #{pos_integer() => {reference(), role(), Request :: term()}},
    excused = [] :: [role()],
    fault = none :: ending() | none,
    messages = 0 :: non_neg_integer(),
    remarks = 0 :: non_neg_integer(),
    %% Both newest first.
    log = [] :: [entry()],
    replies = [] :: [{role(), Request :: term(), Reply :: term()}]
}).

-opaque world() :: #world{}.

%% The pids are puppets that the caller monitors.
-spec new(#{role() => pid()}, [[request()]], timeout()) -> world().
new(Pids, Clients, Timeout) ->
    Now = mixed_choice_transit:stamp(),
    #world{
        players = maps:map(fun(_, Pid) -> #player{pid = Pid} end, Pids),
        clients = maps:from_list(lists:enumerate([{Client, Now} || Client <- Clients])),
        timeout = Timeout
    }.

-spec init(mixed_choice_machine:machine(), Args :: term(), Seed :: integer(), world()) -> world().
init(#{description := #{role := Role}} = Machine, Args, Seed, #world{fault = none} = World) ->
    case order(Role, {init, Machine, Args, Seed}, World) of
        #world{fault = none} = Started -> set_status(Role, fresh, Started);
        Failed -> set_status(Role, gone, Failed)
    end;
init(_, _, _, World) ->
    World.

%%% What could happen next

%% The steps for which no time need pass.
-spec ready(world()) -> [step()].
ready(#world{players = Players, transit = Transit, clients = Clients, calls = Calls} = World) ->
    Own = [Step || {Role, Player} <- maps:to_list(Players), Step <- own_steps(Role, Player, World)],
    Deliveries = [
        {deliver, From, To}
     || {From, To, Sent} <- mixed_choice_transit:fronts(Transit), admits(To, Sent, World)
    ],
    Requests = [
        {client, Client}
     || {Client, {[{_, Role, _} | _], Since}} <- maps:to_list(Clients),
        not is_map_key(Client, Calls),
        admits(Role, Since, World)
    ],
    lists:sort(Own ++ Deliveries ++ Requests).

-spec own_steps(role(), #player{}, world()) -> [step()].
own_steps(Role, #player{status = fresh}, _) ->
    [{wake, Role}];
own_steps(Role, #player{status = Status, pid = Pid}, World) when Status =:= idle; Status =:= busy ->
    [{wake, Role} || Status =:= busy] ++
        case mixed_choice_clock:is_immediate(Role, World#world.clock) of
            true -> [{timeout, Role}];
            false -> [{read, Role} || mixed_choice_puppet:mail(Pid) > 0]
        end;
own_steps(_, _, _) ->
    [].

%% Whether something that set out at a moment could be the next thing that a role sees.
-spec admits(role(), mixed_choice_transit:stamp(), world()) -> boolean().
admits(Role, Stamp, #world{clock = Clock, transit = Transit} = World) ->
    case status(Role, World) of
        Playing when Playing =:= idle; Playing =:= busy ->
            not mixed_choice_clock:is_immediate(Role, Clock) andalso
                mixed_choice_transit:may_arrive(Role, Stamp, Transit);
        Other ->
            Other =/= fresh
    end.

%% Each role's next timeout, soonest first, with the time until it is due.
-spec timeouts(world()) -> [{step(), non_neg_integer()}].
timeouts(#world{clock = Clock} = World) ->
    Due = mixed_choice_clock:due(Clock),
    [{{timeout, Role}, Time} || {Role, Time, Armed} <- Due, admits(Role, Armed, World)].

%%% Taking a step

-spec take(step(), world()) -> world().
take(Step, World) ->
    collect(step(Step, World)).

-spec step(step(), world()) -> world().
step({wake, Role}, World) ->
    order(Role, wake, World);
step({read, Role}, #world{transit = Transit} = World) ->
    order(Role, read, World#world{transit = mixed_choice_transit:read_mail(Role, Transit)});
step({deliver, From, To}, World) ->
    {Input, Transit} = mixed_choice_transit:take(From, To, World#world.transit),
    order(To, Input, World#world{transit = Transit});
step({timeout, Role}, World) ->
    {Timer, Content, Clock} = mixed_choice_clock:fire(Role, World#world.clock),
    Fired = remark({event, Role, Timer, Content}, World#world{clock = Clock}),
    order(Role, {event, Timer, Content}, Fired);
step({client, Client}, #world{clients = Clients} = World0) ->
    #{Client := {[{_, Role, _} = Request | Later], Since}} = Clients,
    World = World0#world{clients = Clients#{Client := {Later, Since}}},
    case is_playing(Role, World) of
        true -> request(Client, Request, World);
        false -> World
    end;
step({kill, Role}, World) ->
    case is_playing(Role, World) of
        true -> kill(Role, World);
        false -> World
    end.

-spec request(pos_integer(), request(), world()) -> world().
request(Client, {call, Role, Request}, #world{calls = Calls} = World) ->
    Tag = make_ref(),
    Calling = World#world{calls = Calls#{Client => {Tag, Role, Request}}},
    order(
        Role, {event, {call, {self(), Tag}}, Request}, remark({event, Role, call, Request}, Calling)
    );
request(_, {Type, Role, Content}, World) ->
    order(Role, {event, Type, Content}, remark({event, Role, Type, Content}, World)).

%% A client goes on once it has its reply, or its role has ended without one.
-spec collect(world()) -> world().
collect(#world{calls = Calls} = World) ->
    lists:foldl(fun collect/2, World, lists:sort(maps:to_list(Calls))).

-spec collect({pos_integer(), {reference(), role(), term()}}, world()) -> world().
collect({Client, {Tag, Role, Request}}, #world{clients = Clients, replies = Replies} = World) ->
    #{Client := {Later, _}} = Clients,
    Freed = World#world{
        clients = Clients#{Client := {Later, mixed_choice_transit:stamp()}},
        calls = maps:remove(Client, World#world.calls)
    },
    receive
        {Tag, Reply} -> Freed#world{replies = [{Role, Request, Reply} | Replies]}
    after 0 ->
        case is_playing(Role, World) of
            true -> World;
            false -> Freed
        end
    end.

%% Each peer learns of the death after the messages that the role had sent it.
-spec kill(role(), world()) -> world().
kill(Role, #world{players = Players, log = Log} = World) ->
    mixed_choice_helpers:sweep([(map_get(Role, Players))#player.pid]),
    Killed = set_status(Role, killed, World#world{
        transit = mixed_choice_transit:drop(Role, World#world.transit),
        clock = mixed_choice_clock:clear(Role, World#world.clock),
        log = [{killed, Role} | Log]
    }),
    Tell = fun(To, Acc) -> post(Role, To, {down, Role, killed}, Acc) end,
    lists:foldl(Tell, Killed, maps:keys(Players)).

-spec order(role(), mixed_choice_puppet:order(), world()) -> world().
order(Role, Order, #world{players = Players, timeout = Timeout} = World) ->
    #{Role := #player{pid = Pid} = Player} = Players,
    case mixed_choice_puppet:order(Pid, Order, Timeout) of
        {died, Reason} ->
            fault({role_failed, Role, Reason}, set_status(Role, gone, World));
        {blocked, Stack} ->
            fault({blocked, Role, Stack}, set_status(Role, gone, World));
        {Outcome, State, Effects} ->
            Mail = mixed_choice_puppet:mail(Pid),
            Moved = World#world{
                players = Players#{Role := Player#player{state = State}},
                transit = mixed_choice_transit:count_mail(Role, Mail, World#world.transit)
            },
            Perform = fun(Effect, Acc) -> effect(Role, Effect, Acc) end,
            outcome(Role, Outcome, lists:foldl(Perform, Moved, Effects))
    end.

-spec outcome(role(), idle | busy | aborted | {done | failed, term()}, world()) -> world().
outcome(Role, {done, Excused}, #world{clock = Clock} = World) ->
    set_status(Role, done, World#world{
        excused = lists:usort(Excused ++ World#world.excused),
        clock = mixed_choice_clock:clear(Role, Clock)
    });
outcome(Role, {failed, Reason}, World) ->
    fault({role_failed, Role, Reason}, World);
outcome(_, aborted, World) ->
    fault(aborted, World);
outcome(Role, Status, World) ->
    set_status(Role, Status, World).

-spec effect(role(), mixed_choice_puppet:effect(), world()) -> world().
effect(Role, {send, To, Tag, Message}, #world{log = Log} = World) ->
    post(Role, To, {message, Tag, Message}, World#world{log = [{sent, To, Message} | Log]});
effect(Role, {post, To, Notice}, World) ->
    post(Role, To, {notice, Notice}, World);
effect(Role, {What, Message}, #world{log = Log} = World) when What =:= taken; What =:= purged ->
    World#world{
        log = [{What, Role, Message} | Log],
        messages = World#world.messages + 1,
        remarks = 0
    };
effect(Role, {read, Type, Content}, World) ->
    remark({event, Role, Type, Content}, World);
effect(Role, Effect, #world{clock = Clock} = World) ->
    World#world{clock = mixed_choice_clock:set(Role, Effect, Clock)}.

-spec post(role(), role(), mixed_choice_puppet:input(), world()) -> world().
post(From, To, Input, #world{transit = Transit} = World) ->
    case status(To, World) of
        killed -> World;
        _ -> World#world{transit = mixed_choice_transit:post(From, To, Input, Transit)}
    end.

-spec remark(entry(), world()) -> world().
remark(_, #world{remarks = ?REMARKS} = World) ->
    World;
remark(Entry, #world{log = Log, remarks = Count} = World) ->
    World#world{log = [Entry | Log], remarks = Count + 1}.

-spec fault(ending(), world()) -> world().
fault(Fault, #world{fault = none} = World) -> World#world{fault = Fault};
fault(_, World) -> World.

%%% The end

%% How the session has ended, if it has. A role that has finished stays to purge what is on its way.
-spec ending(world()) -> ending() | none.
ending(#world{fault = none, players = Players, transit = Transit, excused = Excused} = World) ->
    case mixed_choice_transit:is_empty(Transit) andalso map_size(states(World)) =:= 0 of
        true ->
            case [Role || {Role, #player{status = killed}} <- maps:to_list(Players)] -- Excused of
                [] -> finished;
                _ -> aborted
            end;
        false ->
            none
    end;
ending(#world{fault = Fault}) ->
    Fault.

%% A session does not wait for roles that have been counted as failed.
-spec only_excused_play(world()) -> boolean().
only_excused_play(#world{excused = Excused} = World) ->
    maps:keys(states(World)) -- Excused =:= [].

%% Lets each role's terminate/3 run, with the reason that production would give it.
-spec close(term(), world()) -> #{role() => {closed, Data :: term()} | ending()}.
close(Ending, #world{players = Players, timeout = Timeout}) ->
    Close = fun(Pid, Reason) -> mixed_choice_puppet:order(Pid, {close, Reason}, Timeout) end,
    maps:from_list([
        {Role, closed(Role, Close(Pid, reason(Role, Status, Ending)))}
     || {Role, #player{pid = Pid, status = Status}} <- lists:sort(maps:to_list(Players)),
        Status =/= killed,
        Status =/= gone
    ]).

-spec reason(role(), atom(), term()) -> term().
reason(Role, _, {role_failed, Role, Reason}) -> Reason;
reason(_, done, _) -> normal;
reason(_, _, {role_failed, _, _} = Failed) -> {shutdown, Failed};
reason(_, _, _) -> {shutdown, session_stopped}.

-spec closed(role(), mixed_choice_puppet:answer()) -> {closed, term()} | ending().
closed(_, {{closed, _} = Closed, _, _}) -> Closed;
closed(Role, {{failed, Reason}, _, _}) -> {role_failed, Role, Reason};
closed(Role, {died, Reason}) -> {role_failed, Role, Reason};
closed(Role, {blocked, Stack}) -> {blocked, Role, Stack}.

%%% Reading a world

%% Where the roles are that have not ended.
-spec states(world()) -> #{role() => state()}.
states(#world{players = Players} = World) ->
    States = maps:map(fun(_, #player{state = State}) -> State end, Players),
    maps:filter(fun(Role, _) -> is_playing(Role, World) end, States).

%% How many messages have been taken or purged.
-spec messages(world()) -> non_neg_integer().
messages(#world{messages = Messages}) -> Messages.

-spec log(world()) -> [entry()].
log(#world{log = Log}) -> lists:reverse(Log).

-spec replies(world()) -> [{role(), Request :: term(), Reply :: term()}].
replies(World) -> lists:reverse((collect(World))#world.replies).

-spec is_playing(role(), world()) -> boolean().
is_playing(Role, World) -> lists:member(status(Role, World), [fresh, idle, busy]).

-spec status(role(), world()) -> fresh | idle | busy | done | killed | gone.
status(Role, #world{players = Players}) -> (map_get(Role, Players))#player.status.

-spec set_status(role(), fresh | idle | busy | done | killed | gone, world()) -> world().
set_status(Role, Status, #world{players = Players} = World) ->
    World#world{players = Players#{Role := (map_get(Role, Players))#player{status = Status}}}.
