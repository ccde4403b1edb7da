%% @private What the scheduler drives when every role has a callback module: one session, and the
%% clients that call its roles.
-module(mixed_choice_test_session).

-behaviour(mixed_choice_test_scheduler).

-export([start/3, network/1, ready/1, kills/2, take/2, look/1, ending/1, stalled/1, close/2]).

-export_type([request/0]).

-type role() :: mixed_choice:role().
-type state() :: mixed_choice_machine:state().
-type step() :: mixed_choice_test_scheduler:step().
-type ending() :: mixed_choice_test_scheduler:ending().
-type request() :: {call | cast | info, role(), term()}.

-record(world, {
    network :: mixed_choice_test_network:network(),
    timeout :: timeout(),
    %% The roles whose processes are alive, and those that have yet to take their first turn.
    states = #{} :: #{role() => state()},
    fresh = [] :: [role()],
    data = #{} :: #{role() => term()},
    excused = [] :: [role()],
    fault = none :: ending() | none,
    %% What each client has still to do and since when, and the calls that wait for their replies.
    clients :: #{pos_integer() => {[request()], mixed_choice_test_queues:stamp()}},
    calls = #{} :: #{pos_integer() => {reference(), role(), Request :: term()}},
    %% Newest first.
    replies = [] :: [{role(), Request :: term(), Reply :: term()}]
}).

-type world() :: #world{}.

-spec start(
    [{role(), mixed_choice_machine:machine(), Args :: term()}],
    Seed :: integer(),
    mixed_choice_test_options:settings()
) -> world().
start(Players, Seed, #{clients := Clients, timeout := Timeout}) ->
    {Session, Now} = {make_ref(), mixed_choice_test_queues:stamp()},
    Pids = [{Role, mixed_choice_test_role:start()} || {Role, _, _} <- Players],
    Addresses = [{Role, mixed_choice_wire:address(Pid, Session)} || {Role, Pid} <- Pids],
    Terms = #{
        session => Session,
        leader => mixed_choice_wire:address(self(), Session),
        addresses => maps:from_list(Addresses),
        trace => off
    },
    Adopt = fun({Role, Pid}, Network) -> mixed_choice_test_network:adopt(Pid, Role, Network) end,
    World = #world{
        network = lists:foldl(Adopt, mixed_choice_test_network:new(), Pids),
        timeout = Timeout,
        fresh = [Role || {Role, _} <- Pids],
        clients = maps:from_list(lists:enumerate([{Client, Now} || Client <- Clients]))
    },
    Init = fun
        ({Role, Machine, Args}, #world{fault = none} = Before) ->
            order(Role, {init, Machine, Args, Seed, Terms}, Before);
        (_, Failed) ->
            Failed
    end,
    lists:foldl(Init, World, Players).

-spec network(world()) -> mixed_choice_test_network:network().
network(#world{network = Network}) -> Network.

%%% What could happen next

%% A role's first turn comes before any input.
-spec ready(world()) -> [step()].
ready(#world{network = Network, fresh = Fresh, clients = Clients, calls = Calls} = World) ->
    Pids = maps:without(Fresh, mixed_choice_test_network:alive(Network)),
    Deliveries = mixed_choice_test_network:ready(Network),
    [{start, Role} || Role <- Fresh] ++
        [{read, Role} || {Role, Pid} <- maps:to_list(Pids), mixed_choice_test_role:mail(Pid) > 0] ++
        [Step || {_, _, To} = Step <- Deliveries, is_map_key(To, Pids)] ++
        [
            {client, Client}
         || {Client, {[{_, Role, _} | _], Since}} <- maps:to_list(Clients),
            not is_map_key(Client, Calls),
            not lists:member(Role, Fresh),
            not is_playing(Role, World) orelse
                mixed_choice_test_network:may_arrive(Role, Since, Network)
        ].

-spec kills(role(), world()) -> [mixed_choice_test_scheduler:kill()].
kills(Role, #world{network = Network} = World) ->
    Most = mixed_choice_test_network:revocable(Role, Network),
    [{kill, Role, Unsent} || is_playing(Role, World), Unsent <- lists:seq(0, Most)].

%%% Taking a step

-spec take(step(), world()) -> world().
take(Step, World) -> look(step(Step, World)).

-spec step(step(), world()) -> world().
step({start, Role}, #world{fresh = Fresh} = World) ->
    order(Role, start, World#world{fresh = Fresh -- [Role]});
step({read, Role}, #world{network = Network} = World) ->
    order(Role, read, World#world{network = mixed_choice_test_network:read_mail(Role, Network)});
step({client, Client}, #world{clients = Clients} = Before) ->
    #{Client := {[{_, Role, _} = Request | Later], Since}} = Clients,
    World = Before#world{clients = Clients#{Client := {Later, Since}}},
    case is_playing(Role, World) of
        true -> request(Client, Request, World);
        false -> World
    end;
step({kill, Role, Unsent}, #world{network = Network} = World) ->
    mixed_choice_test_processes:sweep([mixed_choice_test_network:pid(Role, Network)]),
    Revoked = mixed_choice_test_network:revoke(Role, Unsent, Network),
    forget(Role, remark({killed, Role}, World#world{network = Revoked}));
step(Step, #world{network = Before} = World) ->
    {Role, _, Mail, Network} = mixed_choice_test_network:take(Step, Before),
    order(Role, {input, Mail}, World#world{network = Network}).

-spec request(pos_integer(), request(), world()) -> world().
request(Client, {Kind, Role, Content}, #world{calls = Calls} = Before) ->
    World = remark({event, Role, Kind, Content}, Before),
    case Kind of
        call ->
            Tag = make_ref(),
            Calling = World#world{calls = Calls#{Client => {Tag, Role, Content}}},
            order(Role, {input, {event, {call, {self(), Tag}}, Content}}, Calling);
        _ ->
            order(Role, {input, {event, Kind, Content}}, World)
    end.

-spec order(role(), mixed_choice_test_role:order(), world()) -> world().
order(Role, Order, #world{network = Before, timeout = Timeout} = World0) ->
    Pid = mixed_choice_test_network:pid(Role, Before),
    Answer = mixed_choice_test_role:order(Pid, Order, Timeout),
    %% What a role has sent itself is in its mailbox before any timer of the same turn can fire.
    Counted = mixed_choice_test_network:count_mail(Role, mixed_choice_test_role:mail(Pid), Before),
    Begun = mixed_choice_test_network:begin_turn(Role, Counted),
    #world{states = States, data = Data, excused = Excused} =
        World = World0#world{network = mixed_choice_test_network:absorb(Begun)},
    case Answer of
        {playing, State, More} ->
            World#world{states = States#{Role => State}, excused = lists:usort(More ++ Excused)};
        {closed, Final, More} ->
            forget(Role, World#world{data = Data#{Role => Final}, excused = More ++ Excused});
        {failed, Reason} ->
            fault({role_failed, Role, Reason}, World);
        {blocked, Stack} ->
            fault({blocked, Role, Stack}, forget(Role, World));
        aborted ->
            fault(aborted, World);
        died ->
            World
    end.

%% Notes what has happened of itself: a role that has died by a link, and replies to calls.
-spec look(world()) -> world().
look(#world{network = Before, calls = Calls} = World) ->
    {Dead, Network} = mixed_choice_test_network:deaths(Before),
    Died = fun
        ({Role, Reason}, #world{states = States, fresh = Fresh} = Sofar) ->
            case is_map_key(Role, States) orelse lists:member(Role, Fresh) of
                true -> fault({role_failed, Role, Reason}, forget(Role, Sofar));
                false -> Sofar
            end
    end,
    Buried = lists:foldl(Died, World#world{network = Network}, Dead),
    lists:foldl(fun collect/2, Buried, lists:sort(maps:to_list(Calls))).

%% A client goes on once it has its reply, or its role has ended without one.
-spec collect({pos_integer(), {reference(), role(), term()}}, world()) -> world().
collect({Client, {Tag, Role, Request}}, #world{clients = Clients, replies = Replies} = World) ->
    #{Client := {Later, _}} = Clients,
    Freed = World#world{
        clients = Clients#{Client := {Later, mixed_choice_test_queues:stamp()}},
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

-spec forget(role(), world()) -> world().
forget(Role, #world{states = States, fresh = Fresh} = World) ->
    World#world{states = maps:remove(Role, States), fresh = Fresh -- [Role]}.

-spec remark(mixed_choice_test_network:entry(), world()) -> world().
remark(Entry, #world{network = Network} = World) ->
    World#world{network = mixed_choice_test_network:remark(Entry, Network)}.

-spec fault(ending(), world()) -> world().
fault(Fault, #world{fault = Before} = World) when is_atom(Before) -> World#world{fault = Fault};
fault(_, World) -> World.

%%% The end

-spec ending(world()) -> ending() | none.
ending(#world{fault = none, states = States}) when map_size(States) =:= 0 -> finished;
ending(#world{fault = Fault}) -> Fault.

%% A session does not wait for roles that have been counted as failed.
-spec stalled(world()) -> {kill, role(), 0} | {hung, #{role() => state()}}.
stalled(#world{states = States, excused = Excused}) ->
    Playing = maps:filter(fun(_, State) -> State =/= done end, States),
    case {maps:keys(Playing), maps:keys(Playing) -- Excused} of
        {[_ | _] = Hung, []} -> {kill, lists:min(Hung), 0};
        _ -> {hung, Playing}
    end.

%% Lets each role's terminate/3 run, with the reason that production would give it. What is purged
%% now is no part of the run.
-spec close(ending() | cut, world()) -> mixed_choice_test_scheduler:outcome().
close(Ending, #world{states = States} = World) ->
    Close = fun({Role, State}, Before) ->
        order(Role, {close, reason(Role, State, Ending)}, Before)
    end,
    Closed = look(lists:foldl(Close, World#world{fault = none}, lists:sort(maps:to_list(States)))),
    #{
        ending => hd([Fault || Fault <- [Ending, Closed#world.fault], is_tuple(Fault)] ++ [Ending]),
        data => Closed#world.data,
        replies => lists:reverse(Closed#world.replies)
    }.

-spec reason(role(), state(), term()) -> term().
reason(Role, _, {role_failed, Role, Reason}) -> Reason;
reason(_, done, _) -> normal;
reason(_, _, {role_failed, _, _} = Failed) -> {shutdown, Failed};
reason(_, _, _) -> {shutdown, session_stopped}.

-spec is_playing(role(), world()) -> boolean().
is_playing(Role, #world{states = States}) -> maps:get(Role, States, done) =/= done.
