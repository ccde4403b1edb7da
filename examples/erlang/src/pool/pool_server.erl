%% The pool: an ordinary gen_server, which plays the Pool of lease.scr for all its clients.
%% It has no monitor of its own, and no clause for a message that comes late.
-module(pool_server).

-behaviour(gen_server).

-export([init/1, handle_call/3, handle_cast/2, handle_info/2, terminate/2, event/2]).

-export_type([start/0]).

-type session() :: mixed_choice_host:session().
%% Starts a worker, linked to the caller.
-type start() :: fun(() -> {ok, pid()}).
-type pool() :: #{
    host := mixed_choice_host:host(),
    start := start(),
    idle := [pid()],
    lent := #{session() => pid()},
    waiting := queue:queue(session())
}.

-spec init({start(), pos_integer()}) -> {ok, pool()}.
init({Start, Size}) ->
    process_flag(trap_exit, true),
    Host = mixed_choice_host:new(#{serve => [{lease, pool}], ignore => [offer, purged, abandoned]}),
    Idle = [worker(Start) || _ <- lists:seq(1, Size)],
    {ok, #{host => Host, start => Start, idle => Idle, lent => #{}, waiting => queue:new()}}.

-spec handle_call(term(), gen_server:from(), pool()) -> {reply, {error, unknown_call}, pool()}.
handle_call(_, _, Pool) -> {reply, {error, unknown_call}, Pool}.

-spec handle_cast(term(), pool()) -> {noreply, pool()}.
handle_cast(_, Pool) -> {noreply, Pool}.

-spec handle_info(term(), pool()) -> {noreply, pool()}.
handle_info(Mail, #{host := Before} = Pool) ->
    case {mixed_choice_host:handle(Mail, Before), Mail} of
        {{Event, Host}, _} -> {noreply, event(Event, Pool#{host := Host})};
        {unknown, {'EXIT', Worker, _}} -> {noreply, replace(Worker, Pool)};
        {unknown, _} -> {noreply, Pool}
    end.

-spec terminate(term(), pool()) -> ok.
terminate(_, #{idle := Idle, lent := Lent}) ->
    lists:foreach(fun(Worker) -> exit(Worker, shutdown) end, Idle ++ maps:values(Lent)).

-spec event(mixed_choice_host:event() | none, pool()) -> pool().
event({message, Session, {client, checkout, _}}, #{idle := [Worker | Idle]} = Pool) ->
    grant(Session, Worker, Pool#{idle := Idle});
event({message, Session, {client, checkout, true}}, #{waiting := Waiting} = Pool) ->
    Pool#{waiting := queue:in(Session, Waiting)};
event({message, Session, {client, checkout, _}}, #{host := Before} = Pool) ->
    {ok, Host} = mixed_choice_host:send(Session, client, full, Before),
    Pool#{host := Host};
event({message, Session, {client, Label}}, Pool) when Label =:= checkin; Label =:= cancel ->
    release(Session, Pool);
event({ended, Session, _}, Pool) ->
    release(Session, Pool);
event(none, Pool) ->
    Pool.

-spec grant(session(), pid(), pool()) -> pool().
grant(Session, Worker, #{host := Before, lent := Lent} = Pool) ->
    {ok, Host} = mixed_choice_host:send(Session, client, {grant, Worker}, Before),
    Pool#{host := Host, lent := Lent#{Session => Worker}}.

%% Takes back whatever a client has: a worker, or a place in the queue.
-spec release(session(), pool()) -> pool().
release(Session, #{lent := Before, waiting := Waiting} = Pool) ->
    case maps:take(Session, Before) of
        {Worker, Lent} -> pass_on(Worker, Pool#{lent := Lent});
        error -> Pool#{waiting := queue:delete(Session, Waiting)}
    end.

-spec pass_on(pid(), pool()) -> pool().
pass_on(Worker, #{idle := Idle, waiting := Waiting} = Pool) ->
    case queue:out(Waiting) of
        {{value, Next}, Others} -> grant(Next, Worker, Pool#{waiting := Others});
        {empty, _} -> Pool#{idle := [Worker | Idle]}
    end.

%% If the dead worker is out, its successor comes into use when its client checks in.
-spec replace(pid(), pool()) -> pool().
replace(Dead, #{start := Start, idle := Idle, lent := Lent} = Pool) ->
    Swap = fun(Worker) when Worker =:= Dead -> worker(Start); (Other) -> Other end,
    Pool#{idle := lists:map(Swap, Idle), lent := maps:map(fun(_, It) -> Swap(It) end, Lent)}.

-spec worker(start()) -> pid().
worker(Start) ->
    {ok, Worker} = Start(),
    Worker.
