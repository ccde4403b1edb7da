%% Quotes from its catalogue, and keeps the offer open for `timeout'.
-module(two_buyer_seller).

-behaviour(gen_two_buyer_seller).

-export([init/1]).
-export([await_title/3, send_quote_to_alice/3, send_quote_to_bob/3, await_reserve/3,
         await_accept_or_reject/3, send_delivery/3, send_released/3, send_expired/3]).

-dialyzer(missing_return).

-type book() :: #{price := non_neg_integer(), delivery := calendar:date()}.
-type catalogue() :: #{Title :: binary() => book()}.
-type data() :: #{
    catalogue := catalogue(),
    timeout := timeout(),
    book => book(),
    ship_to => binary()
}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | #{catalogue := catalogue(), timeout := timeout()}) -> {ok, data()}.
init([]) ->
    Book = #{price => 3000, delivery => {2030, 1, 2}},
    init(#{catalogue => #{<<"Types">> => Book}, timeout => 5000});
init(Args) ->
    {ok, Args}.

%% The protocol has no answer for an unknown title. Stopping ends the session for all, with the
%% reason.
-spec await_title(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_seller:await_title_result(data()).
await_title(cast, {alice, title, Title}, #{catalogue := Catalogue} = Data) ->
    case Catalogue of
        #{Title := Book} -> {next_state, send_quote_to_alice, Data#{book => Book}};
        _ -> {stop, {shutdown, {unknown_title, Title}}}
    end.

-spec send_quote_to_alice(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_seller:send_quote_to_alice_result(data()).
send_quote_to_alice(internal, ready, #{book := #{price := Price}} = Data) ->
    gen_two_buyer_seller:send_quote_to_alice(Price, Data);
send_quote_to_alice(cast, {alice, withdraw}, Data) ->
    {next_state, done, Data}.

-spec send_quote_to_bob(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_seller:send_quote_to_bob_result(data()).
send_quote_to_bob(internal, ready, #{book := #{price := Price}} = Data) ->
    gen_two_buyer_seller:send_quote_to_bob(Price, Data);
send_quote_to_bob(cast, {alice, withdraw}, Data) ->
    {next_state, done, Data}.

-spec await_reserve(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_seller:await_reserve_result(data()).
await_reserve(cast, {alice, reserve}, Data) ->
    {next_state, await_accept_or_reject, Data};
await_reserve(cast, {alice, withdraw}, Data) ->
    {next_state, done, Data}.

-spec await_accept_or_reject(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_seller:await_accept_or_reject_result(data()).
await_accept_or_reject(internal, ready, #{timeout := Timeout}) ->
    {keep_state_and_data, [{state_timeout, Timeout, expired}]};
await_accept_or_reject(state_timeout, expired, Data) ->
    gen_two_buyer_seller:send_expired_to_alice(Data);
await_accept_or_reject(cast, {bob, accept, Address}, Data) ->
    {next_state, send_delivery, Data#{ship_to => Address}};
await_accept_or_reject(cast, {bob, reject}, Data) ->
    {next_state, send_released, Data}.

-spec send_delivery(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_seller:send_delivery_result(data()).
send_delivery(internal, ready, #{book := #{delivery := Date}} = Data) ->
    gen_two_buyer_seller:send_delivery(Date, Data).

-spec send_released(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_seller:send_released_result(data()).
send_released(internal, ready, Data) ->
    gen_two_buyer_seller:send_released(Data).

-spec send_expired(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_seller:send_expired_result(data()).
send_expired(internal, ready, Data) ->
    gen_two_buyer_seller:send_expired_to_bob(Data).
