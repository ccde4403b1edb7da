%% A plain function that plays the Coordinator of vote.scr, in one session for each voter.
-module(vote).

-export([gather/3]).

%% How many times a voter's seat is filled again.
-define(REPLACEMENTS, 2).

-type voter() :: mixed_choice:player() | mixed_choice:server().
-type seat() :: {Name :: term(), voter(), Replacements :: integer()}.

-record(poll, {
    motion :: term(),
    deadline :: integer(),
    host :: mixed_choice_host:host(),
    %% The sessions in which a vote is still to come.
    seats = #{} :: #{mixed_choice_host:session() => seat()},
    votes = #{} :: #{Name :: term() => boolean()}
}).

%% Gives the votes that came in time. No other voter is told that its vote has counted.
-spec gather(Motion :: term(), #{Name => voter()}, Time :: non_neg_integer()) ->
    #{Name => boolean()}.
gather(Motion, Voters, Time) ->
    Deadline = erlang:monotonic_time(millisecond) + Time,
    Host = mixed_choice_host:new(#{ignore => [purged]}),
    Seats = [{Name, Voter, ?REPLACEMENTS} || {Name, Voter} <- lists:sort(maps:to_list(Voters))],
    wait(lists:foldl(fun ask/2, #poll{motion = Motion, deadline = Deadline, host = Host}, Seats)).

%% A voter that is a server is not waited for, so a slow one does not hold up the others.
-spec ask(seat(), #poll{}) -> #poll{}.
ask({_, Voter, _} = Seat, #poll{motion = Motion, host = Before, seats = Seats} = Poll) ->
    Left = max(0, Poll#poll.deadline - erlang:monotonic_time(millisecond)),
    Options = #{wait => false, timeout => Left},
    case mixed_choice_host:open(vote, coordinator, #{voter => Voter}, Options, Before) of
        {ok, Session, Opened} ->
            {ok, Host} = mixed_choice_host:send(Session, voter, {propose, Motion}, Opened),
            Poll#poll{host = Host, seats = Seats#{Session => Seat}};
        {error, Reason} ->
            vacate(Seat, Reason, Poll)
    end.

-spec vacate(seat(), Reason :: term(), #poll{}) -> #poll{}.
vacate({Name, Voter, Replacements}, {role_failed, voter, _}, Poll) when Replacements > 0 ->
    ask({Name, Voter, Replacements - 1}, Poll);
vacate(_, Reason, Poll) ->
    case lists:member(element(1, Reason), [role_failed, start_timeout, declined]) of
        true -> Poll;
        false -> error(Reason)
    end.

-spec wait(#poll{}) -> #{term() => boolean()}.
wait(#poll{seats = Seats} = Poll) when map_size(Seats) =:= 0 ->
    close(Poll);
wait(#poll{host = Before, deadline = Deadline} = Poll) ->
    case mixed_choice_host:recv(Before, {abs, Deadline}) of
        {timeout, Host} -> close(Poll#poll{host = Host});
        {Event, Host} -> wait(event(Event, Poll#poll{host = Host}))
    end.

-spec event(mixed_choice_host:event(), #poll{}) -> #poll{}.
event({message, Session, {voter, vote, InFavour}}, #poll{votes = Votes} = Poll) ->
    {{Name, _, _}, Seats} = maps:take(Session, Poll#poll.seats),
    {ok, Host} = mixed_choice_host:send(Session, voter, counted, Poll#poll.host),
    Poll#poll{host = Host, seats = Seats, votes = Votes#{Name => InFavour}};
event({ended, Session, {error, Reason}}, #poll{seats = Seats} = Poll) when
    is_map_key(Session, Seats)
->
    vacate(map_get(Session, Seats), Reason, Poll#poll{seats = maps:remove(Session, Seats)});
event({ended, _, _}, Poll) ->
    Poll.

-spec close(#poll{}) -> #{term() => boolean()}.
close(#poll{host = Host, seats = Seats, votes = Votes}) ->
    Dismiss = fun(Session, _, Before) ->
        {ok, After} = mixed_choice_host:send(Session, voter, too_late, Before),
        After
    end,
    mixed_choice_host:close(maps:fold(Dismiss, Host, Seats)),
    Votes.
