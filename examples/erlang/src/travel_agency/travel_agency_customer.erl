%% Goes through a list of places, and books the first that is within the budget.
-module(travel_agency_customer).

-behaviour(gen_travel_agency_customer).

-export([init/1]).
-export([send_query_or_leave/3, await_full_or_quote/3, send_accept_or_reject/3, await_booked/3,
         await_ticket/3, await_released/3]).

-dialyzer(missing_return).

-type data() :: #{
    name := binary(),
    budget := non_neg_integer(),
    places := [binary()],
    quote => pos_integer(),
    ticket => gen_travel_agency_customer:ticket()
}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{name := binary(), budget := non_neg_integer(), places := [binary()]}) ->
    {ok, data()}.
init([]) ->
    init(#{name => <<"Ann">>, budget => 200, places => [<<"Tokyo">>, <<"Oslo">>]});
init(Args) ->
    {ok, Args}.

-spec send_query_or_leave(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_customer:send_query_or_leave_result(data()).
send_query_or_leave(internal, ready, #{places := [Place | Places]} = Data) ->
    gen_travel_agency_customer:send_query(Place, Data#{places := Places});
send_query_or_leave(internal, ready, #{places := []} = Data) ->
    gen_travel_agency_customer:send_leave(Data).

-spec await_full_or_quote(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_customer:await_full_or_quote_result(data()).
await_full_or_quote(cast, {agency, full}, Data) ->
    {next_state, send_query_or_leave, Data};
await_full_or_quote(cast, {agency, quote, Price}, Data) ->
    {next_state, send_accept_or_reject, Data#{quote => Price}}.

-spec send_accept_or_reject(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_customer:send_accept_or_reject_result(data()).
send_accept_or_reject(internal, ready, #{quote := Price, budget := Budget} = Data) ->
    case Price =< Budget of
        true -> gen_travel_agency_customer:send_accept(map_get(name, Data), Data);
        false -> gen_travel_agency_customer:send_reject(Data)
    end;
send_accept_or_reject(cast, {agency, expired}, Data) ->
    {next_state, send_query_or_leave, Data}.

-spec await_booked(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_customer:await_booked_result(data()).
await_booked(cast, {agency, booked}, Data) ->
    {next_state, await_ticket, Data};
await_booked(cast, {agency, expired}, Data) ->
    {next_state, send_query_or_leave, Data}.

-spec await_ticket(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_customer:await_ticket_result(data()).
await_ticket(cast, {airline, ticket, Ticket}, Data) ->
    {next_state, done, Data#{ticket => Ticket}}.

-spec await_released(gen_statem:event_type(), term(), data()) ->
    gen_travel_agency_customer:await_released_result(data()).
await_released(cast, {agency, released}, Data) ->
    {next_state, send_query_or_leave, Data};
await_released(cast, {agency, expired}, Data) ->
    {next_state, send_query_or_leave, Data}.
