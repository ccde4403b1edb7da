%% @private Finds who plays each role of a test. A role that is left out gets a stand-in.
-module(mixed_choice_test_players).

-export([assemble/3]).

-export_type([cast/0]).

-define(SESSIONS, 3).

-type role() :: mixed_choice:role().
-type protocol() :: mixed_choice:protocol().
-type machine() :: mixed_choice_machine:machine().
-type settings() :: mixed_choice_test_options:settings().
%% `players' are in the form that the driver starts, and `sessions' is how many run side by side.
-type cast() :: #{
    driver := mixed_choice_test_session | mixed_choice_test_server,
    players := list(),
    sessions := non_neg_integer(),
    client_funs := boolean(),
    %% In the protocol's order.
    machines := [{role(), machine()}],
    %% The roles that the user plays.
    tested := [role()]
}.

-spec assemble(protocol(), term(), settings()) -> {ok, cast()} | {error, term()}.
assemble(Protocol, Given, Settings) ->
    try
        Roles = mixed_choice_options:to_map(Given),
        (is_map(Roles) andalso map_size(Roles) > 0) orelse throw({error, {bad_roles, Given}}),
        Checked = maps:map(fun(Role, Value) -> check(Protocol, Role, Value) end, Roles),
        [{#{description := #{roles := Names}}, _} | _] = maps:values(Checked),
        Find = fun
            (Role) when is_map_key(Role, Checked) -> map_get(Role, Checked);
            (Role) -> stand_in(Protocol, Role, Settings)
        end,
        Everyone = [{Role, Find(Role)} || {Role, _} <- Names],
        Machines = [{Role, Machine} || {Role, {Machine, _}} <- Everyone],
        _ = need(mixed_choice_launch:agree([{R, map_get(description, M)} || {R, M} <- Machines])),
        Cast = cast(Protocol, Everyone, Settings),
        HasFuns = lists:any(fun(It) -> is_function(It, 1) end, lists:flatten(maps:values(Roles))),
        {ok, Cast#{client_funs => HasFuns, machines => Machines, tested => maps:keys(Roles)}}
    catch
        throw:{error, _} = Error -> Error
    end.

-spec check(protocol(), term(), term()) -> {machine(), term()}.
check(_, Role, _) when not is_atom(Role) ->
    throw({error, {bad_role, Role, not_an_atom}});
check(Protocol, Role, Players) when length(Players) >= 0 ->
    Checked = [check(Protocol, Role, Player) || Player <- Players],
    {Machine, _} = hd(Checked ++ [{need(mixed_choice_machine:load(Protocol, Role)), none}]),
    {Machine, [Player || {_, Player} <- Checked]};
check(Protocol, Role, Fun) when is_function(Fun, 0); is_function(Fun, 1) ->
    {need(mixed_choice_machine:load(Protocol, Role)), Fun};
check(Protocol, Role, Given) ->
    case need(mixed_choice_options:roles(#{Role => Given})) of
        #{Role := {Callback, Args, _}} ->
            {need(mixed_choice_machine:load(Protocol, Role, Callback)), {Callback, Args}};
        _ ->
            throw({error, {bad_role, Role, {expected_callback_and_args, Given}}})
    end.

-spec stand_in(protocol(), role(), settings()) -> {machine(), {module(), term()}}.
stand_in(Protocol, Role, #{payloads := Payloads, on_time := OnTime}) ->
    Machine = need(mixed_choice_machine:load(Protocol, Role, mixed_choice_test_stand_in)),
    {Machine, {mixed_choice_test_stand_in, {Machine, Payloads, OnTime}}}.

-spec cast(protocol(), [{role(), {machine(), term()}}], settings()) -> map().
cast(Protocol, Everyone, Settings) ->
    Players = [{Role, Player} || {Role, {_, Player}} <- Everyone],
    case lists:partition(fun({_, Player}) -> is_function(Player, 0) end, Players) of
        {[{Served, _} = Server], Others} ->
            Clients = clients(Protocol, Served, Others, Settings),
            Requests = lists:enumerate(map_get(clients, Settings)),
            Callers = [{{Served, -N}, calls(Each)} || {N, Each} <- Requests],
            All = [Server | Clients ++ Callers],
            #{driver => mixed_choice_test_server, players => All, sessions => length(Clients)};
        {[_, {Role, _} | _], _} ->
            throw({error, {bad_role, Role, only_one_server}});
        {[], _} ->
            refuse([{bad_role, Role, needs_a_server} || {Role, It} <- Players, not is_tuple(It)]),
            refuse([{bad_option, sessions, needs_a_server} || is_map_key(sessions, Settings)]),
            Session = [{Role, Machine, Args} || {Role, {Machine, {_, Args}}} <- Everyone],
            #{driver => mixed_choice_test_session, players => Session, sessions => 1}
    end.

%% Funs open their own sessions. Otherwise one is started for each set of players.
-spec clients(protocol(), role(), [{role(), term()}], settings()) ->
    [{mixed_choice_test_network:actor(), mixed_choice_test_server:client()}].
clients(Protocol, Served, Others, Settings) ->
    Lengths = [length(Players) || {_, Players} <- Others, is_list(Players)],
    Count = hd(Lengths ++ [maps:get(sessions, Settings, ?SESSIONS)]),
    Lists = [{Role, repeat(Count, Given)} || {Role, Given} <- Others],
    Each = [{{Role, N}, It} || {Role, Players} <- Lists, {N, It} <- lists:enumerate(Players)],
    case lists:any(fun({_, Player}) -> is_function(Player) end, Each) of
        true ->
            [
                {Actor, client(Role, Player)}
             || {{Role, _} = Actor, Player} <- Each,
                not is_tuple(Player) orelse element(1, Player) =/= mixed_choice_test_stand_in
            ];
        false ->
            Uneven = [Role || {Role, Players} <- Lists, length(Players) =/= Count],
            refuse([{bad_role, Role, {expected_players, Count}} || Role <- Uneven]),
            [{First, _} | _] = Lists,
            Nth = fun(N) -> [{Role, lists:nth(N, Players)} || {Role, Players} <- Lists] end,
            [{{First, N}, session(Protocol, Served, Nth(N))} || N <- lists:seq(1, Count)]
    end.

-spec repeat(non_neg_integer(), term()) -> list().
repeat(_, Players) when is_list(Players) -> Players;
repeat(Count, Player) -> lists:duplicate(Count, Player).

-spec client(role(), term()) -> mixed_choice_test_server:client().
client(Role, Fun) when is_function(Fun, 1) -> fun(Server) -> [{data, Role, Fun(Server)}] end;
client(Role, Other) -> throw({error, {bad_role, Role, {expected_a_fun_of_the_server, Other}}}).

%% A session may well be declined, or be ended by the server or by a kill.
-spec session(protocol(), role(), [{role(), {module(), term()}}]) ->
    mixed_choice_test_server:client().
session(Protocol, Served, Players) ->
    fun(Server) ->
        Options = #{timeout => infinity, seed => rand:uniform(1 bsl 32)},
        Result =
            case mixed_choice:start(Protocol, [{Served, Server} | Players], Options) of
                {ok, Session} -> mixed_choice:await(Session, infinity);
                Refused -> Refused
            end,
        case Result of
            {ok, Data} -> [{data, Role, Final} || {Role, Final} <- maps:to_list(Data)];
            {error, {declined, _, _}} -> [];
            {error, {role_failed, Served, _}} -> [];
            {error, {role_failed, _, Why}} when Why =:= killed; Why =:= noproc -> [];
            {error, {role_failed, _, _} = Failed} -> exit({shutdown, Failed});
            {error, Reason} -> exit({shutdown, {role_failed, Served, Reason}})
        end
    end.

-spec calls([mixed_choice_test_session:request()]) -> mixed_choice_test_server:client().
calls(Requests) ->
    fun(Server) ->
        Make = fun({Kind, Role, Content}) ->
            mixed_choice_test_server:take_turn(),
            mixed_choice_wire:observe(mixed_choice_wire:current(), {event, Kind, Content}),
            case Kind of
                call -> [{reply, {Role, Content, gen_server:call(Server, Content, infinity)}}];
                cast -> gen_server:cast(Server, Content), [];
                info -> Server ! Content, []
            end
        end,
        lists:flatmap(Make, Requests)
    end.

-spec refuse(Reasons :: [term()]) -> ok.
refuse([]) -> ok;
refuse([Reason | _]) -> throw({error, Reason}).

-spec need({ok, Value} | {error, term()}) -> Value.
need({ok, Value}) -> Value;
need(Error) -> throw(Error).
