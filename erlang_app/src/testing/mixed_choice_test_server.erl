%% @private What the scheduler drives when a role is played by a server: that server, its clients,
%% and every process that they start. These are the user's own, so they run freely, and a step ends
%% when all of them are waiting again.
-module(mixed_choice_test_server).

-behaviour(mixed_choice_test_scheduler).

-export([start/3, network/1, ready/1, kills/2, take/2, look/1, ending/1, stalled/1, close/2]).
-export([take_turn/0, is_scheduled/2]).

-export_type([players/0, client/0]).

-type actor() :: mixed_choice_test_network:actor().
-type step() :: mixed_choice_test_scheduler:step().
-type ending() :: mixed_choice_test_scheduler:ending().
%% Gives the data of the roles that it played, and the replies to its calls.
-type client() ::
    fun((Server :: pid()) -> [{data, mixed_choice:role(), term()} | {reply, tuple()}]).
-type players() :: [{mixed_choice:role(), fun(() -> term())} | {actor(), client()}, ...].

-record(world, {
    network :: mixed_choice_test_network:network(),
    seed :: integer(),
    timeout :: timeout(),
    %% The group leader of all these processes, by which they find the scheduler, and it them.
    group :: pid(),
    %% How many processes the node should have, if no actor has started one.
    census :: mixed_choice_test_processes:census(),
    role :: mixed_choice:role(),
    %% What the server's fun returned.
    server = starting :: starting | {server, pid()} | {returned, term()},
    unstarted :: [{actor(), client()}],
    running = [] :: [actor()],
    results = [] :: [{actor(), list()}],
    fault = none :: ending() | none
}).

-type world() :: #world{}.

-spec start(players(), integer(), mixed_choice_test_options:settings()) -> world().
start([{Role, Start} | Clients], Seed, #{timeout := Timeout}) ->
    Output = group_leader(),
    Group = mixed_choice_test_processes:spawn(fun() -> forward(Output) end),
    persistent_term:put(Group, self()),
    _ = logger:add_primary_filter(?MODULE, {fun ?MODULE:is_scheduled/2, []}),
    World = #world{
        network = mixed_choice_test_network:new(),
        seed = Seed,
        timeout = Timeout,
        group = Group,
        census = mixed_choice_test_processes:census(),
        role = Role,
        unstarted = Clients
    },
    look(run(Role, Start, World)).

-spec forward(pid()) -> no_return().
forward(Output) ->
    receive
        Request -> Output ! Request
    end,
    forward(Output).

%% Keeps OTP's reports of the crashes in 200 runs out of the log. A failing run tells of its own.
-spec is_scheduled(logger:log_event(), []) -> stop | ignore.
is_scheduled(#{meta := #{gl := Group, domain := [otp | _]}}, []) ->
    case persistent_term:get(Group, real) of
        real -> ignore;
        _ -> stop
    end;
is_scheduled(_, []) ->
    ignore.

%% The process lives on after its fun, as a real client would, with all that it holds.
-spec run(actor(), fun(() -> term()), world()) -> world().
run(Actor, Fun, #world{network = Network, group = Group, seed = Seed, running = Running} = World) ->
    Scheduler = self(),
    Pid = mixed_choice_test_processes:spawn(fun() ->
        receive
            {?MODULE, go} -> true = group_leader(Group, self())
        end,
        _ = rand:seed(exsss, {Seed, erlang:phash2(Actor), 0}),
        Scheduler ! {?MODULE, Actor, Fun()},
        timer:sleep(infinity)
    end),
    Adopted = mixed_choice_test_network:adopt(Pid, Actor, Network),
    Pid ! {?MODULE, go},
    World#world{network = Adopted, running = [Actor | Running], census = World#world.census + 1}.

%% Called by a client, to let the scheduler choose when it goes on.
-spec take_turn() -> ok.
take_turn() ->
    mixed_choice_wire:send(mixed_choice_wire:current(), {self(), self(), self()}, {?MODULE, go}),
    receive
        {?MODULE, go} -> ok
    end.

-spec network(world()) -> mixed_choice_test_network:network().
network(#world{network = Network}) -> Network.

-spec ready(world()) -> [step()].
ready(#world{network = Network, server = Server, unstarted = Clients}) ->
    [{start, Actor} || {server, _} <- [Server], {Actor, _} <- Clients] ++
        mixed_choice_test_network:ready(Network).

%% Any process that has played the role, other than the server. It dies where it waits, since what
%% else it has done in its turn cannot be taken back.
-spec kills(mixed_choice:role(), world()) -> [mixed_choice_test_scheduler:kill()].
kills(Role, #world{network = Network} = World) ->
    Alive = maps:without(essential(World), mixed_choice_test_network:alive(Network)),
    lists:usort([
        {kill, Actor, 0}
     || {_, #{description := #{role := Played}}, Actor} <- mixed_choice_test_network:parts(Network),
        Played =:= Role,
        is_map_key(Actor, Alive)
    ]).

-spec essential(world()) -> [actor()].
essential(#world{role = Role, server = Server, network = Network}) ->
    [Role | [mixed_choice_test_network:actor(Pid, Network) || {server, Pid} <- [Server]]].

%%% Taking a step

-spec take(step(), world()) -> world().
take({start, Actor}, #world{server = {server, Server}, unstarted = Clients} = World) ->
    {value, {_, Client}, Later} = lists:keytake(Actor, 1, Clients),
    look(run(Actor, fun() -> Client(Server) end, World#world{unstarted = Later}));
take({kill, Actor, 0}, #world{network = Network} = World) ->
    exit(mixed_choice_test_network:pid(Actor, Network), kill),
    look(World#world{network = mixed_choice_test_network:remark({killed, Actor}, Network)});
take(Step, #world{network = Before} = World) ->
    {_, Address, Mail, Network} = mixed_choice_test_network:take(Step, Before),
    Address ! Mail,
    look(World#world{network = Network}).

%% Waits until every process is waiting, and notes what they have done.
-spec look(world()) -> world().
look(#world{network = Before, timeout = Timeout} = World) ->
    Alive = mixed_choice_test_network:alive(Before),
    Local = [Pid || Pid <- maps:values(Alive), node(Pid) =:= node()],
    case mixed_choice_test_processes:await_rest(Local, Timeout) of
        [] ->
            #world{network = Found} = Counted = find_newcomers(Local, World),
            Absorbed = mixed_choice_test_network:absorb(Found),
            {Dead, Network} = mixed_choice_test_network:deaths(Absorbed),
            Noted = lists:foldl(fun died/2, results(Counted#world{network = Network}), Dead),
            case mixed_choice_test_network:alive(Network) of
                Alive -> Noted;
                _ -> look(Noted)
            end;
        [Busy | _] ->
            Role = role(mixed_choice_test_network:actor(Busy, Before), World),
            fault({blocked, Role, mixed_choice_test_processes:stack(Busy)}, World)
    end.

-spec find_newcomers([pid()], world()) -> world().
find_newcomers(Known, #world{network = Network, census = Before, group = Group} = World) ->
    Census = mixed_choice_test_processes:census(),
    Adopt = fun({Pid, Parent}, Sofar) ->
        Family = mixed_choice_test_network:actor(Parent, Sofar),
        case mixed_choice_test_network:actor(Pid, Sofar) of
            undefined -> mixed_choice_test_network:adopt_child(Pid, Family, Sofar);
            _ -> Sofar
        end
    end,
    case Census + length([Pid || Pid <- Known, not is_process_alive(Pid)]) of
        Before ->
            World#world{census = Census};
        _ ->
            Members = mixed_choice_test_processes:group(Group),
            mixed_choice_test_processes:own([Pid || {Pid, _} <- Members]),
            World#world{network = lists:foldl(Adopt, Network, Members), census = Census}
    end.

-spec results(world()) -> world().
results(#world{running = Running} = World) ->
    receive
        {?MODULE, Actor, Result} ->
            results(returned(Actor, Result, World#world{running = Running -- [Actor]}))
    after 0 -> World
    end.

%% A fun that starts no server plays the role itself. A server that fails to start must not pass
%% for one.
-spec returned(actor(), term(), world()) -> world().
returned(Role, {ok, Pid}, #world{role = Role} = World) when is_pid(Pid) ->
    World#world{server = {server, Pid}};
returned(Role, Result, #world{role = Role, network = Network} = World) ->
    case mixed_choice_test_network:parts(Network) ++ mixed_choice_test_network:log(Network) of
        [] -> fault({role_failed, Role, {opened_no_session, Result}}, World);
        _ -> World#world{server = {returned, Result}, unstarted = []}
    end;
returned(Client, Result, #world{results = Results} = World) ->
    World#world{results = [{Client, Result} | Results]}.

%% The server must live, and a client must not crash. Any other death is for the check to judge.
-spec died({actor(), Reason :: term()}, world()) -> world().
died({Actor, Reason}, #world{network = Network, running = Running} = Before) ->
    World = Before#world{running = Running -- [Actor]},
    IsClient = lists:member(Actor, Running),
    case {lists:member(Actor, essential(World)), Reason} of
        {false, Quiet} when Quiet =:= killed; Quiet =:= normal; Quiet =:= noproc ->
            World;
        {false, {shutdown, {role_failed, Role, Why}}} when IsClient ->
            fault({role_failed, Role, Why}, World);
        {false, {shutdown, _}} when not IsClient ->
            World;
        {false, _} when not IsClient ->
            Exit = {exited, Actor, Reason},
            World#world{network = mixed_choice_test_network:remark(Exit, Network)};
        _ ->
            fault({role_failed, role(Actor, World), Reason}, World)
    end.

-spec role(actor() | undefined, world()) -> mixed_choice:role().
role({child, Parent, _}, World) -> role(Parent, World);
role(undefined, #world{role = Role}) -> Role;
role({Role, _}, _) -> Role;
role(Role, _) -> Role.

-spec fault(ending(), world()) -> world().
fault(Fault, #world{fault = none} = World) -> World#world{fault = Fault};
fault(_, World) -> World.

%%% The end

-spec ending(world()) -> ending() | none.
ending(#world{fault = none, running = [], network = Network} = World) ->
    case ready(World) =:= [] andalso mixed_choice_test_network:timeouts(Network) =:= [] of
        true -> finished;
        false -> none
    end;
ending(#world{fault = Fault}) ->
    Fault.

%% A server's timers may go on for ever after its clients have returned.
-spec stalled(world()) -> finished | {hung, #{mixed_choice:role() => waiting}}.
stalled(#world{running = [], unstarted = []}) ->
    finished;
stalled(#world{running = Running} = World) ->
    {hung, maps:from_keys([role(Actor, World) || Actor <- Running], waiting)}.

-spec close(ending() | cut, world()) -> mixed_choice_test_scheduler:outcome().
close(Ending, #world{role = Role, server = Server, results = Results} = World) ->
    All = lists:append([Result || {_, Result} <- lists:keysort(1, Results)]),
    Clients = maps:groups_from_list(
        fun({_, Played, _}) -> Played end,
        fun({_, _, Data}) -> Data end,
        [Data || {data, _, _} = Data <- All]
    ),
    Own = [{Role, state(Server, World#world.timeout)} || is_atom(Ending), Server =/= starting],
    #{
        ending => Ending,
        data => maps:merge(Clients, maps:from_list(Own)),
        replies => [Reply || {reply, Reply} <- All]
    }.

-spec state({server, pid()} | {returned, term()}, timeout()) -> term().
state({returned, Value}, _) ->
    Value;
state({server, Pid}, Timeout) ->
    case proc_lib:initial_call(Pid) of
        {_, init, [_]} -> sys:get_state(Pid, Timeout);
        _ -> Pid
    end.
