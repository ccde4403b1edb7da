%% pool_server with a planted bug, which real pools have had: a cancel only takes its client out of
%% the queue. If the cancel has crossed the grant, that worker is lost.
-module(pool_leaky_server).

-behaviour(gen_server).

-export([init/1, handle_call/3, handle_cast/2, handle_info/2]).

init(Args) -> pool_server:init(Args).

handle_call(Request, From, Pool) -> pool_server:handle_call(Request, From, Pool).

handle_cast(Request, Pool) -> pool_server:handle_cast(Request, Pool).

handle_info(Mail, #{host := Before} = Pool) ->
    {Event, Host} = mixed_choice_host:handle(Mail, Before),
    {noreply, event(Event, Pool#{host := Host})}.

event({message, Session, {client, cancel}}, #{waiting := Waiting, lent := Lent} = Pool) ->
    Pool#{waiting := queue:delete(Session, Waiting), lent := maps:remove(Session, Lent)};
event(Event, Pool) ->
    pool_server:event(Event, Pool).
