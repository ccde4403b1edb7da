%% Forces an order on real processes, with no sleeps. A role is held by a `sys' debug function, so
%% neither the runtime nor the callback module knows of the test.
-module(race).

-export([play/2, cross/4]).
-export([start/2, hold/2, await_held/1, release/1, await_sent/1, finish/1]).

-define(PATIENCE, 30000).

%% Runs a session to its end. Gives {Results, PurgedMessages}.
play(Protocol, Roles) ->
    finish(start(Protocol, Roles)).

%% The same, with a timeout crossing a message. The observer's timeout must be 0. The sender stands
%% in State until the timer has fired, and the observer acts on it only once Label has been sent.
cross(Protocol, Roles, Observer, {Sender, State, Label}) ->
    Session = start(Protocol, Roles#{
        Observer := hold(map_get(Observer, Roles), timeout),
        Sender := hold(map_get(Sender, Roles), State)
    }),
    Late = await_held(State),
    Impatient = await_held(timeout),
    release(Late),
    await_sent(Label),
    release(Impatient),
    finish(Session).

start(Protocol, Roles) ->
    {ok, Session} = mixed_choice:start(Protocol, Roles, #{trace => self()}),
    Session.

%% A player that stops once: when it comes to rest in a state, or when its state timeout fires.
hold({Callback, Args}, Where) ->
    Test = self(),
    Watch = fun(armed, Event, _) ->
        case is_at(Where, Event) of
            true ->
                Test ! {held, Where, self()},
                receive
                    release -> done
                end;
            false ->
                armed
        end
    end,
    {Callback, Args, #{debug => [{install, {Watch, armed}}]}}.

is_at(timeout, {_, {state_timeout, _}, _}) -> true;
is_at(State, {consume, _, _, State}) -> true;
is_at(_, _) -> false.

await_held(Where) ->
    receive
        {held, Where, Role} -> Role
    after ?PATIENCE -> error({never_held, Where})
    end.

release(Role) ->
    Role ! release.

await_sent(Label) ->
    receive
        {mixed_choice_trace, _, {sent, _, _, Message}} when element(2, Message) =:= Label -> ok
    after ?PATIENCE -> error({never_sent, Label})
    end.

finish(Session) ->
    {ok, Results} = mixed_choice:await(Session, ?PATIENCE),
    {Results, purged(Session)}.

purged(Session) ->
    receive
        {mixed_choice_trace, Session, {purged, _, _, Message}} -> [Message | purged(Session)];
        {mixed_choice_trace, Session, _} -> purged(Session)
    after 0 -> []
    end.
