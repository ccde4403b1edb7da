%% Random arguments for the examples' own callback modules.
-module(scenarios).

-export([protocols/0, scenario/2]).

protocols() ->
    [
        calculator, circuit_breaker, distributed_logging, failure_detection, fibonacci,
        online_wallet, ping, request, search, smtp, travel_agency, two_buyer
    ].

%% Gives {Roles, Use}. Use(Pids) does what the application around the session would, without
%% waiting. Log is a file to collect.
scenario(Protocol, Log) ->
    Player = fun(Role, Args) -> {list_to_atom(lists:concat([Protocol, "_", Role])), Args} end,
    Steps = use(Protocol),
    Use = fun(Pids) -> [Step(map_get(Role, Pids)) || {Role, Step} <- Steps] end,
    {maps:map(Player, args(Protocol, Log)), Use}.

use(calculator) ->
    Key = pick([add, divide]),
    [{client, fun(Pid) -> calculator_client:press(Pid, Key) end}];
use(circuit_breaker) ->
    Cast = fun(N) -> fun(Pid) -> circuit_breaker_client:cast(Pid, N) end end,
    [{client, Cast(N)} || N <- some([0, 1, 2])] ++ [{client, fun circuit_breaker_client:close/1}];
use(request) ->
    [{alice, fun(Pid) -> request_alice:provide(Pid, #{}) end}];
use(search) ->
    pick([[], [], [{reader, fun search_reader:cancel/1}]]);
use(_) ->
    [].

args(calculator, _) ->
    #{client => {1, pick([0, 2])}, server => #{timeout => timeout()}, display => []};
args(circuit_breaker, _) ->
    #{
        client => #{},
        breaker => #{timeout => timeout(), threshold => pick([1, 2]), cooldown => timeout()},
        service => fun(N) -> {ok, 2 div N} end
    };
args(distributed_logging, Log) ->
    #{
        controller => #{attempts => [timeout(), timeout(), timeout()]},
        logger => #{file => pick([Log, Log, Log ++ ".missing"]), batch => pick([1, 3])}
    };
args(failure_detection, _) ->
    #{
        manager => #{jobs => some([1, 2])},
        worker => fun(N) -> -N end,
        detector => #{timeout => timeout()}
    };
args(fibonacci, _) ->
    #{a => #{up_to => rand:uniform(500)}, b => #{bits => rand:uniform(12)}};
args(online_wallet, _) ->
    Password = pick([<<"right">>, <<"right">>, <<"right">>, <<"wrong">>]),
    #{
        client => #{user => <<"a">>, password => Password, payments => some([{<<"b">>, 4}])},
        auth => fun(_, Given) -> Given =:= <<"right">> end,
        wallet => #{accounts => #{<<"a">> => 9, <<"b">> => 0}, timeout => timeout()}
    };
args(ping, _) ->
    #{alice => fun maps:size/1, carol => #{}};
args(request, _) ->
    #{alice => none, bob => <<"key">>};
args(search, _) ->
    #{
        reader => #{pattern => <<"1">>, limit => pick([0, 1, 5, infinity])},
        finder => #{lines => [integer_to_binary(N) || N <- lists:seq(1, rand:uniform(200))]}
    };
args(smtp, _) ->
    Mail = fun() -> #{from => <<"c">>, to => some([<<"a">>, <<"b">>]), text => some([<<"x">>])} end,
    Timeouts = maps:from_list([{Stage, timeout()} || Stage <- some([helo, mail, rcpt, line])]),
    #{
        client => #{domain => <<"c">>, outbox => [Mail(), Mail()]},
        server => #{domain => <<"s">>, addresses => [<<"a">>], timeouts => Timeouts}
    };
args(travel_agency, _) ->
    Places = some([<<"near">>, <<"far">>, <<"nowhere">>]),
    #{
        customer => #{name => <<"c">>, budget => 5, places => Places},
        agency => #{fee => 1, timeout => timeout()},
        airline => #{<<"near">> => {1, [<<"1A">>]}, <<"far">> => {9, [<<"1A">>]}}
    };
args(two_buyer, _) ->
    Catalogue = #{<<"t">> => #{price => 10, delivery => {2030, 1, 2}}},
    #{
        alice => #{title => <<"t">>, budget => 5, timeout => timeout()},
        bob => #{budget => pick([4, 5]), address => <<"b">>},
        seller => #{catalogue => Catalogue, timeout => timeout()}
    }.

%% Near the length of the delays, so that either side may win.
timeout() ->
    pick([0, 1, 2, 5, infinity, infinity]).

some(Choices) ->
    [pick(Choices) || _ <- lists:seq(1, rand:uniform(5) - 1)].

pick(Choices) ->
    lists:nth(rand:uniform(length(Choices)), Choices).
