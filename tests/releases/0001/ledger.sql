BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE campaigns (
	name TEXT NOT NULL, 
	version BIGINT NOT NULL, 
	fence BIGINT NOT NULL, 
	PRIMARY KEY (name)
);
INSERT INTO "campaigns" VALUES('on-meta',27,0);
INSERT INTO "campaigns" VALUES('on-google',21,0);
INSERT INTO "campaigns" VALUES('replayed',24,0);
INSERT INTO "campaigns" VALUES('spring',163,0);
CREATE TABLE conversions (
	id TEXT NOT NULL, 
	standing TEXT NOT NULL, 
	source TEXT NOT NULL, 
	received_at DOUBLE NOT NULL, 
	count BIGINT NOT NULL, 
	campaign TEXT, 
	option TEXT, 
	occurred_at DOUBLE, 
	clicked_at DOUBLE, 
	reason TEXT, 
	hints JSON, 
	PRIMARY KEY (id)
)
 WITHOUT ROWID

;
INSERT INTO "conversions" VALUES('order-1','counted','shop',1772539200.02,500000,'spring','broad',1772539200.02,1772535600.02,NULL,NULL);
INSERT INTO "conversions" VALUES('order-2','retracted','shop',1772539200.02,1000000,'spring','São Paulo/18+',NULL,NULL,NULL,NULL);
INSERT INTO "conversions" VALUES('order-3','retracted','shop',1772539200.02,0,NULL,NULL,NULL,NULL,NULL,NULL);
INSERT INTO "conversions" VALUES('order-4','unattributed','shop',1772539200.02,1000000,NULL,NULL,NULL,NULL,'no option','{"utm_content": "\u00e9t\u00e9"}');
INSERT INTO "conversions" VALUES('poison-1','unreadable','shop',1772539200.02,0,NULL,NULL,NULL,NULL,'not JSON','{}');
CREATE TABLE deliveries (
	source TEXT NOT NULL, 
	id TEXT NOT NULL, 
	PRIMARY KEY (source, id)
)
 WITHOUT ROWID

;
INSERT INTO "deliveries" VALUES('shop','delivery-1');
CREATE TABLE events (
	campaign TEXT NOT NULL, 
	version BIGINT NOT NULL, 
	event TEXT NOT NULL, 
	PRIMARY KEY (campaign, version)
)
 WITHOUT ROWID

;
INSERT INTO "events" VALUES('on-google',1,'{"kind":"configured","at":1772438400.01,"uid":"43663d1098644eb4","terms":{"target":1000000000,"budget":900000000,"unit":"USD","increment":50000000,"tick_budget":50000000,"max_unspent":200000000,"options":{"warm":{"channel":"google","destination":"google campaign 101 of Google Ads account 1234567890"}},"tick_seconds":3600.0},"by":"the config file","settings":{"target":1000,"budget":"900.00","increment":"50.00","unit":"USD","tick":3600.0,"max_unspent":"200.00","channel":"google","options":{"warm":{}}},"filed":{"target":1000,"budget":"900.00","increment":"50.00","unit":"USD","tick":3600.0,"max_unspent":"200.00","channel":"google","options":{"warm":{}}}}');
INSERT INTO "events" VALUES('on-google',2,'{"kind":"day_started","at":1772438400.01,"ends_at":1772496000.0}');
INSERT INTO "events" VALUES('on-google',3,'{"kind":"authorized","at":1772438400.01,"option":"warm","number":1,"amount":50000000,"authorized_total":50000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('on-google',4,'{"kind":"delivered","at":1772438400.01,"option":"warm","number":1}');
INSERT INTO "events" VALUES('on-google',5,'{"kind":"authorized","at":1772442000.01,"option":"warm","number":2,"amount":50000000,"authorized_total":100000000,"level":50000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('on-google',6,'{"kind":"delivered","at":1772442000.01,"option":"warm","number":2}');
INSERT INTO "events" VALUES('on-google',7,'{"kind":"authorized","at":1772445600.01,"option":"warm","number":3,"amount":50000000,"authorized_total":150000000,"level":100000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('on-google',8,'{"kind":"delivered","at":1772445600.01,"option":"warm","number":3}');
INSERT INTO "events" VALUES('on-google',9,'{"kind":"authorized","at":1772449200.01,"option":"warm","number":4,"amount":50000000,"authorized_total":200000000,"level":150000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('on-google',10,'{"kind":"delivered","at":1772449200.01,"option":"warm","number":4}');
INSERT INTO "events" VALUES('on-google',11,'{"kind":"reported","at":1772450115.01,"option":"warm","spent_total":25000000,"conversions_total":5000000}');
INSERT INTO "events" VALUES('on-google',12,'{"kind":"reported","at":1772453715.01,"option":"warm","spent_total":50000000,"conversions_total":10000000}');
INSERT INTO "events" VALUES('on-google',13,'{"kind":"authorized","at":1772456400.01,"option":"warm","number":5,"amount":50000000,"authorized_total":250000000,"level":150000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('on-google',14,'{"kind":"delivered","at":1772456400.01,"option":"warm","number":5}');
INSERT INTO "events" VALUES('on-google',15,'{"kind":"reported","at":1772457315.01,"option":"warm","spent_total":75000000,"conversions_total":15000000}');
INSERT INTO "events" VALUES('on-google',16,'{"kind":"option_paused","at":1772460015.01,"option":"warm","by":"channel google: an edit to campaign 101 on the platform: it was active, amount_micros 62.50 USD and is now paused, amount_micros 62.50 USD"}');
INSERT INTO "events" VALUES('on-google',17,'{"kind":"delivered","at":1772460015.01,"option":"warm","number":5,"stop":true}');
INSERT INTO "events" VALUES('on-google',18,'{"kind":"reported","at":1772460915.01,"option":"warm","spent_total":100000000,"conversions_total":20000000}');
INSERT INTO "events" VALUES('on-google',19,'{"kind":"state_changed","at":1772467200.02,"phase":"paused","by":"being left out of the config file"}');
INSERT INTO "events" VALUES('on-google',20,'{"kind":"configured","at":1772467200.02,"uid":"43663d1098644eb4","terms":{"target":1000000000,"budget":900000000,"unit":"USD","increment":50000000,"tick_budget":50000000,"max_unspent":200000000,"options":{"warm":{"channel":"google","destination":"google campaign 101 of Google Ads account 1234567890"}},"tick_seconds":3600.0},"by":"the config file","settings":{"target":1000,"budget":"900.00","increment":"50.00","unit":"USD","tick":3600.0,"max_unspent":"200.00","channel":"google","options":{"warm":{}}}}');
INSERT INTO "events" VALUES('on-google',21,'{"kind":"set_aside","at":1772467200.02,"option":"warm","reason":"it is gone from the config file, or no longer leads to the same place"}');
INSERT INTO "events" VALUES('on-meta',1,'{"kind":"configured","at":1772409600.0,"uid":"4cacc5e0ac19406b","terms":{"target":1000000000,"budget":900000000,"unit":"USD","increment":50000000,"tick_budget":50000000,"max_unspent":200000000,"options":{"warm":{"channel":"meta","destination":"meta ad set 101 of Meta account 1000"}},"tick_seconds":3600.0},"by":"the config file","settings":{"target":1000,"budget":"900.00","increment":"50.00","unit":"USD","tick":3600.0,"max_unspent":"200.00","channel":"meta","options":{"warm":{}}},"filed":{"target":1000,"budget":"900.00","increment":"50.00","unit":"USD","tick":3600.0,"max_unspent":"200.00","channel":"meta","options":{"warm":{}}}}');
INSERT INTO "events" VALUES('on-meta',2,'{"kind":"day_started","at":1772409600.0,"ends_at":1772496000.0}');
INSERT INTO "events" VALUES('on-meta',3,'{"kind":"authorized","at":1772409600.0,"option":"warm","number":1,"amount":50000000,"authorized_total":50000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('on-meta',4,'{"kind":"delivered","at":1772409600.0,"option":"warm","number":1}');
INSERT INTO "events" VALUES('on-meta',5,'{"kind":"reported","at":1772412315.0,"option":"warm","spent_total":50000000,"conversions_total":10000000}');
INSERT INTO "events" VALUES('on-meta',6,'{"kind":"authorized","at":1772413200.0,"option":"warm","number":2,"amount":50000000,"authorized_total":100000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('on-meta',7,'{"kind":"delivered","at":1772413200.0,"option":"warm","number":2}');
INSERT INTO "events" VALUES('on-meta',8,'{"kind":"reported","at":1772415915.0,"option":"warm","spent_total":100000000,"conversions_total":20000000}');
INSERT INTO "events" VALUES('on-meta',9,'{"kind":"authorized","at":1772416800.0,"option":"warm","number":3,"amount":50000000,"authorized_total":150000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('on-meta',10,'{"kind":"delivered","at":1772416800.0,"option":"warm","number":3}');
INSERT INTO "events" VALUES('on-meta',11,'{"kind":"reported","at":1772419515.0,"option":"warm","spent_total":150000000,"conversions_total":30000000}');
INSERT INTO "events" VALUES('on-meta',12,'{"kind":"authorized","at":1772420400.0,"option":"warm","number":4,"amount":50000000,"authorized_total":200000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('on-meta',13,'{"kind":"delivered","at":1772420400.0,"option":"warm","number":4}');
INSERT INTO "events" VALUES('on-meta',14,'{"kind":"reported","at":1772423115.0,"option":"warm","spent_total":200000000,"conversions_total":40000000}');
INSERT INTO "events" VALUES('on-meta',15,'{"kind":"authorized","at":1772424000.0,"option":"warm","number":5,"amount":50000000,"authorized_total":250000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('on-meta',16,'{"kind":"delivered","at":1772424000.0,"option":"warm","number":5}');
INSERT INTO "events" VALUES('on-meta',17,'{"kind":"reported","at":1772426715.0,"option":"warm","spent_total":250000000,"conversions_total":50000000}');
INSERT INTO "events" VALUES('on-meta',18,'{"kind":"authorized","at":1772427600.0,"option":"warm","number":6,"amount":50000000,"authorized_total":300000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('on-meta',19,'{"kind":"delivered","at":1772427600.0,"option":"warm","number":6}');
INSERT INTO "events" VALUES('on-meta',20,'{"kind":"reported","at":1772430315.0,"option":"warm","spent_total":300000000,"conversions_total":60000000}');
INSERT INTO "events" VALUES('on-meta',21,'{"kind":"authorized","at":1772431200.0,"option":"warm","number":7,"amount":50000000,"authorized_total":350000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('on-meta',22,'{"kind":"delivered","at":1772431200.0,"option":"warm","number":7}');
INSERT INTO "events" VALUES('on-meta',23,'{"kind":"option_paused","at":1772431215.0,"option":"warm","by":"channel meta: an edit to ad set 101 on the platform: it was active, lifetime_budget 600.00 USD and is now paused, lifetime_budget 600.00 USD"}');
INSERT INTO "events" VALUES('on-meta',24,'{"kind":"delivered","at":1772431215.0,"option":"warm","number":7,"stop":true}');
INSERT INTO "events" VALUES('on-meta',25,'{"kind":"state_changed","at":1772438400.01,"phase":"paused","by":"being left out of the config file"}');
INSERT INTO "events" VALUES('on-meta',26,'{"kind":"configured","at":1772438400.01,"uid":"4cacc5e0ac19406b","terms":{"target":1000000000,"budget":900000000,"unit":"USD","increment":50000000,"tick_budget":50000000,"max_unspent":200000000,"options":{"warm":{"channel":"meta","destination":"meta ad set 101 of Meta account 1000"}},"tick_seconds":3600.0},"by":"the config file","settings":{"target":1000,"budget":"900.00","increment":"50.00","unit":"USD","tick":3600.0,"max_unspent":"200.00","channel":"meta","options":{"warm":{}}}}');
INSERT INTO "events" VALUES('on-meta',27,'{"kind":"set_aside","at":1772438400.01,"option":"warm","reason":"it is gone from the config file, or no longer leads to the same place"}');
INSERT INTO "events" VALUES('replayed',1,'{"kind":"configured","at":1772467200.02,"uid":"cb50912af3a14459","terms":{"target":10000000,"budget":100000000,"unit":"units","increment":1000000,"tick_budget":1000000,"max_unspent":10000000,"options":{"a":{"channel":"history","destination":"replay of costs 9eb50d36f62d"},"b":{"channel":"history","destination":"replay of costs 7437fe93156b"}},"tick_seconds":1.0},"by":"the config file","settings":{"target":10,"budget":"100.00","increment":"1.00","channel":"history","unit":"units","options":{"a":{},"b":{}}},"filed":{"target":10,"budget":"100.00","increment":"1.00","channel":"history","unit":"units","options":{"a":{},"b":{}}}}');
INSERT INTO "events" VALUES('replayed',2,'{"kind":"day_started","at":1772467200.02,"ends_at":1772496000.0}');
INSERT INTO "events" VALUES('replayed',3,'{"kind":"authorized","at":1772467200.02,"option":"a","number":1,"amount":1000000,"authorized_total":1000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('replayed',4,'{"kind":"reported","at":1772467200.02,"option":"a","spent_total":1000000}');
INSERT INTO "events" VALUES('replayed',5,'{"kind":"delivered","at":1772467200.02,"option":"a","number":1}');
INSERT INTO "events" VALUES('replayed',6,'{"kind":"authorized","at":1772467201.02,"option":"b","number":2,"amount":1000000,"authorized_total":1000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('replayed',7,'{"kind":"reported","at":1772467201.02,"option":"b","spent_total":1000000}');
INSERT INTO "events" VALUES('replayed',8,'{"kind":"delivered","at":1772467201.02,"option":"b","number":2}');
INSERT INTO "events" VALUES('replayed',9,'{"kind":"authorized","at":1772467202.02,"option":"a","number":3,"amount":1000000,"authorized_total":2000000,"level":1000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('replayed',10,'{"kind":"reported","at":1772467202.02,"option":"a","spent_total":2000000,"conversions_total":1000000,"converted_at_spend":1500000}');
INSERT INTO "events" VALUES('replayed',11,'{"kind":"delivered","at":1772467202.02,"option":"a","number":3}');
INSERT INTO "events" VALUES('replayed',12,'{"kind":"authorized","at":1772467203.02,"option":"a","number":4,"amount":1000000,"authorized_total":3000000,"level":500000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('replayed',13,'{"kind":"reported","at":1772467203.02,"option":"a","spent_total":3000000,"conversions_total":2000000,"converted_at_spend":3000000,"exhausted":true}');
INSERT INTO "events" VALUES('replayed',14,'{"kind":"delivered","at":1772467203.02,"option":"a","number":4,"stop":true}');
INSERT INTO "events" VALUES('replayed',15,'{"kind":"authorized","at":1772467204.02,"option":"b","number":5,"amount":1000000,"authorized_total":2000000,"level":1000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('replayed',16,'{"kind":"reported","at":1772467204.02,"option":"b","spent_total":2000000}');
INSERT INTO "events" VALUES('replayed',17,'{"kind":"delivered","at":1772467204.02,"option":"b","number":5}');
INSERT INTO "events" VALUES('replayed',18,'{"kind":"authorized","at":1772467205.02,"option":"b","number":6,"amount":1000000,"authorized_total":3000000,"level":2000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('replayed',19,'{"kind":"reported","at":1772467205.02,"option":"b","spent_total":3000000}');
INSERT INTO "events" VALUES('replayed',20,'{"kind":"delivered","at":1772467205.02,"option":"b","number":6}');
INSERT INTO "events" VALUES('replayed',21,'{"kind":"authorized","at":1772467206.02,"option":"b","number":7,"amount":1000000,"authorized_total":4000000,"level":3000000,"why":"the smallest stash"}');
INSERT INTO "events" VALUES('replayed',22,'{"kind":"reported","at":1772467206.02,"option":"b","spent_total":4000000,"conversions_total":1000000,"converted_at_spend":4000000,"exhausted":true}');
INSERT INTO "events" VALUES('replayed',23,'{"kind":"state_changed","at":1772467206.02,"phase":"exhausted"}');
INSERT INTO "events" VALUES('replayed',24,'{"kind":"delivered","at":1772467206.02,"option":"b","number":7,"stop":true}');
INSERT INTO "events" VALUES('spring',1,'{"kind":"configured","at":1772467200.02,"uid":"39df2598783b4b26","terms":{"target":1000000000,"budget":5000000000,"unit":"units","increment":2000000,"tick_budget":2000000,"max_unspent":20000000,"options":{"broad":{"channel":"market","destination":"mock of exponential costs around 4.00 + 0.01j with seed 0"},"lookalikes":{"channel":"market","destination":"mock of exponential costs around 1.50 + 0.02j with seed 0"},"São Paulo/18+":{"channel":"market","destination":"mock of exponential costs around 2.18 + 0.0218j with seed 0"}},"policy":"adaptive","tick_seconds":1800.0,"daily_cap":40000000,"timezone":"America/Sao_Paulo","expected_delay_seconds":1200.0},"by":"the config file","settings":{"target":1000,"budget":"5000.00","increment":"2.00","policy":"adaptive","tick":1800.0,"daily_cap":"40.00","timezone":"America/Sao_Paulo","expected_delay":1200.0,"channel":"market","options":{"broad":{},"lookalikes":{},"São Paulo/18+":{}},"unit":"units"},"filed":{"target":1000,"budget":"5000.00","increment":"2.00","policy":"adaptive","tick":1800.0,"daily_cap":"40.00","timezone":"America/Sao_Paulo","expected_delay":1200.0,"channel":"market","options":{"broad":{},"lookalikes":{},"São Paulo/18+":{}},"unit":"units"}}');
INSERT INTO "events" VALUES('spring',2,'{"kind":"day_started","at":1772467200.02,"ends_at":1772506800.0}');
INSERT INTO "events" VALUES('spring',3,'{"kind":"authorized","at":1772467200.02,"option":"São Paulo/18+","number":1,"amount":2000000,"authorized_total":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',4,'{"kind":"reported","at":1772467200.02,"option":"São Paulo/18+","spent_total":2000000}');
INSERT INTO "events" VALUES('spring',5,'{"kind":"delivered","at":1772467200.02,"option":"São Paulo/18+","number":1}');
INSERT INTO "events" VALUES('spring',6,'{"kind":"authorized","at":1772469000.02,"option":"broad","number":2,"amount":2000000,"authorized_total":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',7,'{"kind":"reported","at":1772469000.02,"option":"broad","spent_total":2000000}');
INSERT INTO "events" VALUES('spring',8,'{"kind":"delivered","at":1772469000.02,"option":"broad","number":2}');
INSERT INTO "events" VALUES('spring',9,'{"kind":"authorized","at":1772470800.02,"option":"lookalikes","number":3,"amount":2000000,"authorized_total":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',10,'{"kind":"reported","at":1772470800.02,"option":"lookalikes","spent_total":2000000}');
INSERT INTO "events" VALUES('spring',11,'{"kind":"delivered","at":1772470800.02,"option":"lookalikes","number":3}');
INSERT INTO "events" VALUES('spring',12,'{"kind":"authorized","at":1772472600.02,"option":"São Paulo/18+","number":4,"amount":2000000,"authorized_total":4000000,"level":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',13,'{"kind":"reported","at":1772472600.02,"option":"São Paulo/18+","spent_total":4000000}');
INSERT INTO "events" VALUES('spring',14,'{"kind":"delivered","at":1772472600.02,"option":"São Paulo/18+","number":4}');
INSERT INTO "events" VALUES('spring',15,'{"kind":"authorized","at":1772474400.02,"option":"lookalikes","number":5,"amount":2000000,"authorized_total":4000000,"level":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',16,'{"kind":"reported","at":1772474400.02,"option":"lookalikes","spent_total":4000000}');
INSERT INTO "events" VALUES('spring',17,'{"kind":"delivered","at":1772474400.02,"option":"lookalikes","number":5}');
INSERT INTO "events" VALUES('spring',18,'{"kind":"reported","at":1772475000.02,"option":"São Paulo/18+","spent_total":4000000,"conversions_total":1000000}');
INSERT INTO "events" VALUES('spring',19,'{"kind":"authorized","at":1772476200.02,"option":"broad","number":6,"amount":2000000,"authorized_total":4000000,"level":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',20,'{"kind":"reported","at":1772476200.02,"option":"broad","spent_total":4000000}');
INSERT INTO "events" VALUES('spring',21,'{"kind":"delivered","at":1772476200.02,"option":"broad","number":6}');
INSERT INTO "events" VALUES('spring',22,'{"kind":"authorized","at":1772478000.02,"option":"São Paulo/18+","number":7,"amount":2000000,"authorized_total":6000000,"level":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',23,'{"kind":"reported","at":1772478000.02,"option":"São Paulo/18+","spent_total":6000000}');
INSERT INTO "events" VALUES('spring',24,'{"kind":"delivered","at":1772478000.02,"option":"São Paulo/18+","number":7}');
INSERT INTO "events" VALUES('spring',25,'{"kind":"reported","at":1772478600.02,"option":"São Paulo/18+","spent_total":6000000,"conversions_total":2000000}');
INSERT INTO "events" VALUES('spring',26,'{"kind":"reported","at":1772479200.02,"option":"São Paulo/18+","spent_total":6000000,"conversions_total":3000000}');
INSERT INTO "events" VALUES('spring',27,'{"kind":"authorized","at":1772479800.02,"option":"São Paulo/18+","number":8,"amount":2000000,"authorized_total":8000000,"level":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',28,'{"kind":"reported","at":1772479800.02,"option":"São Paulo/18+","spent_total":8000000}');
INSERT INTO "events" VALUES('spring',29,'{"kind":"delivered","at":1772479800.02,"option":"São Paulo/18+","number":8}');
INSERT INTO "events" VALUES('spring',30,'{"kind":"reported","at":1772480400.02,"option":"São Paulo/18+","spent_total":8000000,"conversions_total":4000000}');
INSERT INTO "events" VALUES('spring',31,'{"kind":"authorized","at":1772481600.02,"option":"São Paulo/18+","number":9,"amount":2000000,"authorized_total":10000000,"level":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',32,'{"kind":"reported","at":1772481600.02,"option":"São Paulo/18+","spent_total":10000000}');
INSERT INTO "events" VALUES('spring',33,'{"kind":"delivered","at":1772481600.02,"option":"São Paulo/18+","number":9}');
INSERT INTO "events" VALUES('spring',34,'{"kind":"reported","at":1772482200.02,"option":"São Paulo/18+","spent_total":10000000,"conversions_total":5000000}');
INSERT INTO "events" VALUES('spring',35,'{"kind":"authorized","at":1772483400.02,"option":"São Paulo/18+","number":10,"amount":2000000,"authorized_total":12000000,"level":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',36,'{"kind":"reported","at":1772483400.02,"option":"São Paulo/18+","spent_total":12000000}');
INSERT INTO "events" VALUES('spring',37,'{"kind":"delivered","at":1772483400.02,"option":"São Paulo/18+","number":10}');
INSERT INTO "events" VALUES('spring',38,'{"kind":"authorized","at":1772485200.02,"option":"broad","number":11,"amount":2000000,"authorized_total":6000000,"level":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',39,'{"kind":"reported","at":1772485200.02,"option":"broad","spent_total":6000000}');
INSERT INTO "events" VALUES('spring',40,'{"kind":"delivered","at":1772485200.02,"option":"broad","number":11}');
INSERT INTO "events" VALUES('spring',41,'{"kind":"authorized","at":1772487000.02,"option":"lookalikes","number":12,"amount":2000000,"authorized_total":6000000,"level":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',42,'{"kind":"reported","at":1772487000.02,"option":"lookalikes","spent_total":6000000}');
INSERT INTO "events" VALUES('spring',43,'{"kind":"delivered","at":1772487000.02,"option":"lookalikes","number":12}');
INSERT INTO "events" VALUES('spring',44,'{"kind":"reported","at":1772487600.02,"option":"lookalikes","spent_total":6000000,"conversions_total":1000000}');
INSERT INTO "events" VALUES('spring',45,'{"kind":"authorized","at":1772488800.02,"option":"lookalikes","number":13,"amount":2000000,"authorized_total":8000000,"level":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',46,'{"kind":"reported","at":1772488800.02,"option":"lookalikes","spent_total":8000000}');
INSERT INTO "events" VALUES('spring',47,'{"kind":"delivered","at":1772488800.02,"option":"lookalikes","number":13}');
INSERT INTO "events" VALUES('spring',48,'{"kind":"reported","at":1772490000.02,"option":"lookalikes","spent_total":8000000,"conversions_total":2000000}');
INSERT INTO "events" VALUES('spring',49,'{"kind":"authorized","at":1772490600.02,"option":"broad","number":14,"amount":2000000,"authorized_total":8000000,"level":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',50,'{"kind":"reported","at":1772490600.02,"option":"broad","spent_total":8000000}');
INSERT INTO "events" VALUES('spring',51,'{"kind":"delivered","at":1772490600.02,"option":"broad","number":14}');
INSERT INTO "events" VALUES('spring',52,'{"kind":"authorized","at":1772492400.02,"option":"lookalikes","number":15,"amount":2000000,"authorized_total":10000000,"level":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',53,'{"kind":"reported","at":1772492400.02,"option":"lookalikes","spent_total":10000000}');
INSERT INTO "events" VALUES('spring',54,'{"kind":"delivered","at":1772492400.02,"option":"lookalikes","number":15}');
INSERT INTO "events" VALUES('spring',55,'{"kind":"reported","at":1772493600.02,"option":"lookalikes","spent_total":10000000,"conversions_total":3000000}');
INSERT INTO "events" VALUES('spring',56,'{"kind":"authorized","at":1772494200.02,"option":"São Paulo/18+","number":16,"amount":2000000,"authorized_total":14000000,"level":2000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',57,'{"kind":"reported","at":1772494200.02,"option":"São Paulo/18+","spent_total":14000000}');
INSERT INTO "events" VALUES('spring',58,'{"kind":"delivered","at":1772494200.02,"option":"São Paulo/18+","number":16}');
INSERT INTO "events" VALUES('spring',59,'{"kind":"authorized","at":1772496000.02,"option":"lookalikes","number":17,"amount":2000000,"authorized_total":12000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',60,'{"kind":"reported","at":1772496000.02,"option":"lookalikes","spent_total":12000000}');
INSERT INTO "events" VALUES('spring',61,'{"kind":"delivered","at":1772496000.02,"option":"lookalikes","number":17}');
INSERT INTO "events" VALUES('spring',62,'{"kind":"reported","at":1772496600.02,"option":"lookalikes","spent_total":12000000,"conversions_total":5000000}');
INSERT INTO "events" VALUES('spring',63,'{"kind":"authorized","at":1772497800.02,"option":"lookalikes","number":18,"amount":2000000,"authorized_total":14000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',64,'{"kind":"reported","at":1772497800.02,"option":"lookalikes","spent_total":14000000}');
INSERT INTO "events" VALUES('spring',65,'{"kind":"delivered","at":1772497800.02,"option":"lookalikes","number":18}');
INSERT INTO "events" VALUES('spring',66,'{"kind":"reported","at":1772498400.02,"option":"lookalikes","spent_total":14000000,"conversions_total":6000000}');
INSERT INTO "events" VALUES('spring',67,'{"kind":"reported","at":1772499000.02,"option":"lookalikes","spent_total":14000000,"conversions_total":8000000}');
INSERT INTO "events" VALUES('spring',68,'{"kind":"authorized","at":1772499600.02,"option":"lookalikes","number":19,"amount":2000000,"authorized_total":16000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',69,'{"kind":"reported","at":1772499600.02,"option":"lookalikes","spent_total":16000000}');
INSERT INTO "events" VALUES('spring',70,'{"kind":"delivered","at":1772499600.02,"option":"lookalikes","number":19}');
INSERT INTO "events" VALUES('spring',71,'{"kind":"authorized","at":1772501400.02,"option":"lookalikes","number":20,"amount":2000000,"authorized_total":18000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',72,'{"kind":"reported","at":1772501400.02,"option":"lookalikes","spent_total":16000000,"conversions_total":9000000}');
INSERT INTO "events" VALUES('spring',73,'{"kind":"reported","at":1772501400.02,"option":"lookalikes","spent_total":18000000}');
INSERT INTO "events" VALUES('spring',74,'{"kind":"delivered","at":1772501400.02,"option":"lookalikes","number":20}');
INSERT INTO "events" VALUES('spring',75,'{"kind":"day_started","at":1772506800.02,"ends_at":1772593200.0}');
INSERT INTO "events" VALUES('spring',76,'{"kind":"authorized","at":1772506800.02,"option":"lookalikes","number":21,"amount":2000000,"authorized_total":20000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',77,'{"kind":"reported","at":1772506800.02,"option":"lookalikes","spent_total":20000000}');
INSERT INTO "events" VALUES('spring',78,'{"kind":"delivered","at":1772506800.02,"option":"lookalikes","number":21}');
INSERT INTO "events" VALUES('spring',79,'{"kind":"authorized","at":1772508600.02,"option":"broad","number":22,"amount":2000000,"authorized_total":10000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',80,'{"kind":"reported","at":1772508600.02,"option":"broad","spent_total":10000000}');
INSERT INTO "events" VALUES('spring',81,'{"kind":"delivered","at":1772508600.02,"option":"broad","number":22}');
INSERT INTO "events" VALUES('spring',82,'{"kind":"reported","at":1772509200.02,"option":"lookalikes","spent_total":20000000,"conversions_total":10000000}');
INSERT INTO "events" VALUES('spring',83,'{"kind":"authorized","at":1772510400.02,"option":"lookalikes","number":23,"amount":2000000,"authorized_total":22000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',84,'{"kind":"reported","at":1772510400.02,"option":"lookalikes","spent_total":22000000}');
INSERT INTO "events" VALUES('spring',85,'{"kind":"delivered","at":1772510400.02,"option":"lookalikes","number":23}');
INSERT INTO "events" VALUES('spring',86,'{"kind":"authorized","at":1772512200.02,"option":"lookalikes","number":24,"amount":2000000,"authorized_total":24000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',87,'{"kind":"reported","at":1772512200.02,"option":"lookalikes","spent_total":24000000}');
INSERT INTO "events" VALUES('spring',88,'{"kind":"delivered","at":1772512200.02,"option":"lookalikes","number":24}');
INSERT INTO "events" VALUES('spring',89,'{"kind":"reported","at":1772512800.02,"option":"broad","spent_total":10000000,"conversions_total":1000000}');
INSERT INTO "events" VALUES('spring',90,'{"kind":"authorized","at":1772514000.02,"option":"São Paulo/18+","number":25,"amount":2000000,"authorized_total":16000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',91,'{"kind":"reported","at":1772514000.02,"option":"São Paulo/18+","spent_total":16000000}');
INSERT INTO "events" VALUES('spring',92,'{"kind":"delivered","at":1772514000.02,"option":"São Paulo/18+","number":25}');
INSERT INTO "events" VALUES('spring',93,'{"kind":"authorized","at":1772515800.02,"option":"São Paulo/18+","number":26,"amount":2000000,"authorized_total":18000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',94,'{"kind":"reported","at":1772515800.02,"option":"São Paulo/18+","spent_total":18000000}');
INSERT INTO "events" VALUES('spring',95,'{"kind":"delivered","at":1772515800.02,"option":"São Paulo/18+","number":26}');
INSERT INTO "events" VALUES('spring',96,'{"kind":"reported","at":1772517000.02,"option":"São Paulo/18+","spent_total":18000000,"conversions_total":6000000}');
INSERT INTO "events" VALUES('spring',97,'{"kind":"authorized","at":1772517600.02,"option":"broad","number":27,"amount":2000000,"authorized_total":12000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',98,'{"kind":"reported","at":1772517600.02,"option":"broad","spent_total":12000000}');
INSERT INTO "events" VALUES('spring',99,'{"kind":"delivered","at":1772517600.02,"option":"broad","number":27}');
INSERT INTO "events" VALUES('spring',100,'{"kind":"authorized","at":1772519400.02,"option":"lookalikes","number":28,"amount":2000000,"authorized_total":26000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',101,'{"kind":"reported","at":1772519400.02,"option":"lookalikes","spent_total":26000000}');
INSERT INTO "events" VALUES('spring',102,'{"kind":"delivered","at":1772519400.02,"option":"lookalikes","number":28}');
INSERT INTO "events" VALUES('spring',103,'{"kind":"reported","at":1772520000.02,"option":"lookalikes","spent_total":26000000,"conversions_total":11000000}');
INSERT INTO "events" VALUES('spring',104,'{"kind":"authorized","at":1772521200.02,"option":"lookalikes","number":29,"amount":2000000,"authorized_total":28000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',105,'{"kind":"reported","at":1772521200.02,"option":"lookalikes","spent_total":28000000}');
INSERT INTO "events" VALUES('spring',106,'{"kind":"delivered","at":1772521200.02,"option":"lookalikes","number":29}');
INSERT INTO "events" VALUES('spring',107,'{"kind":"reported","at":1772521800.02,"option":"lookalikes","spent_total":28000000,"conversions_total":12000000}');
INSERT INTO "events" VALUES('spring',108,'{"kind":"authorized","at":1772523000.02,"option":"lookalikes","number":30,"amount":2000000,"authorized_total":30000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',109,'{"kind":"reported","at":1772523000.02,"option":"lookalikes","spent_total":30000000}');
INSERT INTO "events" VALUES('spring',110,'{"kind":"delivered","at":1772523000.02,"option":"lookalikes","number":30}');
INSERT INTO "events" VALUES('spring',111,'{"kind":"reported","at":1772523600.02,"option":"lookalikes","spent_total":30000000,"conversions_total":13000000}');
INSERT INTO "events" VALUES('spring',112,'{"kind":"authorized","at":1772524800.02,"option":"lookalikes","number":31,"amount":2000000,"authorized_total":32000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',113,'{"kind":"reported","at":1772524800.02,"option":"lookalikes","spent_total":32000000}');
INSERT INTO "events" VALUES('spring',114,'{"kind":"delivered","at":1772524800.02,"option":"lookalikes","number":31}');
INSERT INTO "events" VALUES('spring',115,'{"kind":"authorized","at":1772526600.02,"option":"São Paulo/18+","number":32,"amount":2000000,"authorized_total":20000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',116,'{"kind":"reported","at":1772526600.02,"option":"lookalikes","spent_total":32000000,"conversions_total":14000000}');
INSERT INTO "events" VALUES('spring',117,'{"kind":"reported","at":1772526600.02,"option":"São Paulo/18+","spent_total":20000000}');
INSERT INTO "events" VALUES('spring',118,'{"kind":"delivered","at":1772526600.02,"option":"São Paulo/18+","number":32}');
INSERT INTO "events" VALUES('spring',119,'{"kind":"authorized","at":1772528400.02,"option":"lookalikes","number":33,"amount":2000000,"authorized_total":34000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',120,'{"kind":"reported","at":1772528400.02,"option":"lookalikes","spent_total":34000000}');
INSERT INTO "events" VALUES('spring',121,'{"kind":"delivered","at":1772528400.02,"option":"lookalikes","number":33}');
INSERT INTO "events" VALUES('spring',122,'{"kind":"reported","at":1772529000.02,"option":"lookalikes","spent_total":34000000,"conversions_total":15000000}');
INSERT INTO "events" VALUES('spring',123,'{"kind":"authorized","at":1772530200.02,"option":"lookalikes","number":34,"amount":2000000,"authorized_total":36000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',124,'{"kind":"reported","at":1772530200.02,"option":"lookalikes","spent_total":34000000,"conversions_total":16000000}');
INSERT INTO "events" VALUES('spring',125,'{"kind":"reported","at":1772530200.02,"option":"lookalikes","spent_total":36000000}');
INSERT INTO "events" VALUES('spring',126,'{"kind":"delivered","at":1772530200.02,"option":"lookalikes","number":34}');
INSERT INTO "events" VALUES('spring',127,'{"kind":"reported","at":1772531400.02,"option":"lookalikes","spent_total":36000000,"conversions_total":17000000}');
INSERT INTO "events" VALUES('spring',128,'{"kind":"authorized","at":1772532000.02,"option":"lookalikes","number":35,"amount":2000000,"authorized_total":38000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',129,'{"kind":"reported","at":1772532000.02,"option":"lookalikes","spent_total":38000000}');
INSERT INTO "events" VALUES('spring',130,'{"kind":"delivered","at":1772532000.02,"option":"lookalikes","number":35}');
INSERT INTO "events" VALUES('spring',131,'{"kind":"reported","at":1772532600.02,"option":"lookalikes","spent_total":38000000,"conversions_total":19000000}');
INSERT INTO "events" VALUES('spring',132,'{"kind":"authorized","at":1772533800.02,"option":"lookalikes","number":36,"amount":2000000,"authorized_total":40000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',133,'{"kind":"reported","at":1772533800.02,"option":"lookalikes","spent_total":40000000}');
INSERT INTO "events" VALUES('spring',134,'{"kind":"delivered","at":1772533800.02,"option":"lookalikes","number":36}');
INSERT INTO "events" VALUES('spring',135,'{"kind":"reported","at":1772535000.02,"option":"lookalikes","spent_total":40000000,"conversions_total":20000000}');
INSERT INTO "events" VALUES('spring',136,'{"kind":"authorized","at":1772535600.02,"option":"lookalikes","number":37,"amount":2000000,"authorized_total":42000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',137,'{"kind":"reported","at":1772535600.02,"option":"lookalikes","spent_total":42000000}');
INSERT INTO "events" VALUES('spring',138,'{"kind":"delivered","at":1772535600.02,"option":"lookalikes","number":37}');
INSERT INTO "events" VALUES('spring',139,'{"kind":"authorized","at":1772537400.02,"option":"lookalikes","number":38,"amount":2000000,"authorized_total":44000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',140,'{"kind":"reported","at":1772537400.02,"option":"lookalikes","spent_total":44000000}');
INSERT INTO "events" VALUES('spring',141,'{"kind":"delivered","at":1772537400.02,"option":"lookalikes","number":38}');
INSERT INTO "events" VALUES('spring',142,'{"kind":"reported","at":1772538600.02,"option":"lookalikes","spent_total":44000000,"conversions_total":21000000}');
INSERT INTO "events" VALUES('spring',143,'{"kind":"authorized","at":1772539200.02,"option":"lookalikes","number":39,"amount":2000000,"authorized_total":46000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',144,'{"kind":"reported","at":1772539200.02,"option":"lookalikes","spent_total":46000000}');
INSERT INTO "events" VALUES('spring',145,'{"kind":"delivered","at":1772539200.02,"option":"lookalikes","number":39}');
INSERT INTO "events" VALUES('spring',146,'{"kind":"converted","at":1772539200.02,"option":"broad","id":"order-1","count":500000,"source":"shop","occurred_at":1772539200.02,"clicked_at":1772535600.02}');
INSERT INTO "events" VALUES('spring',147,'{"kind":"converted","at":1772539200.02,"option":"São Paulo/18+","id":"order-2","count":1000000,"source":"shop"}');
INSERT INTO "events" VALUES('spring',148,'{"kind":"retracted","at":1772539200.02,"option":"São Paulo/18+","id":"order-2","count":1000000,"source":"shop"}');
INSERT INTO "events" VALUES('spring',149,'{"kind":"configured","at":1772539200.02,"uid":"39df2598783b4b26","terms":{"target":1000000000,"budget":6000000000,"unit":"units","increment":2000000,"tick_budget":2000000,"max_unspent":20000000,"options":{"broad":{"channel":"market","destination":"mock of exponential costs around 4.00 + 0.01j with seed 0"},"lookalikes":{"channel":"market","destination":"mock of exponential costs around 1.50 + 0.02j with seed 0"},"São Paulo/18+":{"channel":"market","destination":"mock of exponential costs around 2.18 + 0.0218j with seed 0"}},"policy":"adaptive","tick_seconds":1800.0,"daily_cap":40000000,"timezone":"America/Sao_Paulo","expected_delay_seconds":1200.0},"by":"operator","settings":{"target":1000,"budget":"6000","increment":"2.00","policy":"adaptive","tick":1800.0,"daily_cap":"40.00","timezone":"America/Sao_Paulo","expected_delay":1200.0,"channel":"market","options":{"broad":{},"lookalikes":{},"São Paulo/18+":{}},"unit":"units"},"filed":{"target":1000,"budget":"5000.00","increment":"2.00","policy":"adaptive","tick":1800.0,"daily_cap":"40.00","timezone":"America/Sao_Paulo","expected_delay":1200.0,"channel":"market","options":{"broad":{},"lookalikes":{},"São Paulo/18+":{}},"unit":"units"}}');
INSERT INTO "events" VALUES('spring',150,'{"kind":"option_paused","at":1772539200.02,"option":"broad","by":"operator"}');
INSERT INTO "events" VALUES('spring',151,'{"kind":"delivered","at":1772539200.02,"option":"broad","number":27,"stop":true}');
INSERT INTO "events" VALUES('spring',152,'{"kind":"option_resumed","at":1772539200.02,"option":"broad","by":"operator"}');
INSERT INTO "events" VALUES('spring',153,'{"kind":"set_aside","at":1772539200.02,"option":"lookalikes","reason":"the channel is down"}');
INSERT INTO "events" VALUES('spring',154,'{"kind":"set_aside","at":1772539200.02,"option":"lookalikes"}');
INSERT INTO "events" VALUES('spring',155,'{"kind":"authorized","at":1772541000.02,"option":"lookalikes","number":40,"amount":2000000,"authorized_total":48000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"}');
INSERT INTO "events" VALUES('spring',156,'{"kind":"reported","at":1772541000.02,"option":"lookalikes","spent_total":46000000,"conversions_total":22000000}');
INSERT INTO "events" VALUES('spring',157,'{"kind":"reported","at":1772541000.02,"option":"lookalikes","spent_total":48000000}');
INSERT INTO "events" VALUES('spring',158,'{"kind":"delivered","at":1772541000.02,"option":"lookalikes","number":40}');
INSERT INTO "events" VALUES('spring',159,'{"kind":"reported","at":1772541600.02,"option":"lookalikes","spent_total":48000000,"conversions_total":24000000}');
INSERT INTO "events" VALUES('spring',160,'{"kind":"reported","at":1772542800.02,"option":"lookalikes","spent_total":48000000,"conversions_total":25000000}');
INSERT INTO "events" VALUES('spring',161,'{"kind":"state_changed","at":1772546400.02,"phase":"paused","by":"operator"}');
INSERT INTO "events" VALUES('spring',162,'{"kind":"delivered","at":1772546400.02,"option":"lookalikes","number":40,"stop":true}');
INSERT INTO "events" VALUES('spring',163,'{"kind":"delivered","at":1772546400.02,"option":"São Paulo/18+","number":32,"stop":true}');
CREATE TABLE notes (
	owner TEXT NOT NULL, 
	"key" TEXT NOT NULL, 
	value JSON NOT NULL, 
	PRIMARY KEY (owner, "key")
);
INSERT INTO "notes" VALUES('channel:meta','ad set 101 of Meta account 1000','{"campaign": "on-meta", "option": "warm", "known": {"field": "lifetime_budget", "amount": 600000000, "active": false, "daily": false}, "figures": {"since": "2026-03-02", "settled_day": "2026-03-01", "earlier": 300000000, "recent": {"spent": 300000000, "conversions": 60000000}, "settled": 0}, "carried": {"spent": 0, "conversions": 0}, "baseline": {"spent": 0, "conversions": 0}, "busy_at": null, "pending": [], "pending_at": 1772427615.0, "changed_at": [1772409615.0, 1772413215.0, 1772416815.0, 1772420415.0, 1772424015.0, 1772427615.0], "written": 600000000, "days": {"2026-03-02": {"peak": 0, "ran": true}}, "edit": "an edit to ad set 101 on the platform: it was active, lifetime_budget 600.00 USD and is now paused, lifetime_budget 600.00 USD", "counted_by_webhooks": false, "funded": true, "released_at": 1772431215.0, "refusal": null, "refused_at": 0.0, "learnt_minimum": 0}');
INSERT INTO "notes" VALUES('channel:google','campaign 101 of Google Ads account 1234567890','{"campaign": "on-google", "option": "warm", "known": {"field": "amount_micros", "amount": 62500000, "active": false, "daily": true}, "figures": {"since": "2026-03-02", "settled_day": "2026-03-01", "earlier": 300000000, "recent": {"spent": 100000000, "conversions": 20000000}, "settled": 0}, "carried": {"spent": 0, "conversions": 0}, "baseline": {"spent": 0, "conversions": 0}, "busy_at": null, "pending": [], "pending_at": 1772456415.01, "changed_at": [1772438415.01, 1772442015.01, 1772445615.01, 1772449215.01, 1772456415.01], "written": 62500000, "days": {"2026-03-02": {"peak": 62500000, "ran": true}}, "edit": "an edit to campaign 101 on the platform: it was active, amount_micros 62.50 USD and is now paused, amount_micros 62.50 USD", "counted_by_webhooks": false, "funded": true, "released_at": 1772460015.01, "refusal": null, "refused_at": 0.0, "learnt_minimum": 0}');
INSERT INTO "notes" VALUES('channel:google','calls by the daemon','{"closed_until": 0.0, "slowed_until": 0.0, "calls_by_hour": {"492344": 21, "492345": 14, "492346": 14, "492347": 14, "492348": 12, "492349": 14, "492350": 13, "492351": 12}}');
CREATE TABLE snapshots (
	campaign TEXT NOT NULL, 
	format TEXT NOT NULL, 
	state TEXT NOT NULL, 
	PRIMARY KEY (campaign)
);
INSERT INTO "snapshots" VALUES('spring','1-c79aeae228a6f140','{"configured":{"kind":"configured","at":1772467200.02,"uid":"39df2598783b4b26","terms":{"target":1000000000,"budget":5000000000,"unit":"units","increment":2000000,"tick_budget":2000000,"max_unspent":20000000,"options":{"broad":{"channel":"market","destination":"mock of exponential costs around 4.00 + 0.01j with seed 0"},"lookalikes":{"channel":"market","destination":"mock of exponential costs around 1.50 + 0.02j with seed 0"},"São Paulo/18+":{"channel":"market","destination":"mock of exponential costs around 2.18 + 0.0218j with seed 0"}},"policy":"adaptive","tick_seconds":1800.0,"daily_cap":40000000,"timezone":"America/Sao_Paulo","expected_delay_seconds":1200.0},"by":"the config file","settings":{"target":1000,"budget":"5000.00","increment":"2.00","policy":"adaptive","tick":1800.0,"daily_cap":"40.00","timezone":"America/Sao_Paulo","expected_delay":1200.0,"channel":"market","options":{"broad":{},"lookalikes":{},"São Paulo/18+":{}},"unit":"units"},"filed":{"target":1000,"budget":"5000.00","increment":"2.00","policy":"adaptive","tick":1800.0,"daily_cap":"40.00","timezone":"America/Sao_Paulo","expected_delay":1200.0,"channel":"market","options":{"broad":{},"lookalikes":{},"São Paulo/18+":{}},"unit":"units"}},"options":{"broad":{"name":"broad","terms":{"channel":"market","destination":"mock of exponential costs around 4.00 + 0.01j with seed 0"},"authorized_total":12000000,"spent":12000000,"overdelivered":0,"spent_before_today":8000000,"spent_at_conversion":10000000,"conversions":1000000,"reported_conversions":1000000,"paused_by":null,"set_aside":null,"exhausted":false,"undelivered":[],"last_number":27,"stopped_number":0,"peak_stash":8000000,"trail":{"marks":[[10000000,1000000,16000000,[1.820545157484488e-35,4.1759358232918673e-8,55.07289869949432,60394.78552488772,628026.4986373151,1869104.712400409,4781910.611915009]]],"mark_due":2000000,"version":7,"heard_at":1772517600.02,"aged_at":1772517600.02,"aged_spend":10000000,"in_flight":[2.2719428898560686e-82,9.686178479757462e-24,0.0003383795845230261,1106.1690824363936,165545.98770163665,1198433.2855131526,4123457.572730895],"vouched":10000000,"vouched_by":15}},"lookalikes":{"name":"lookalikes","terms":{"channel":"market","destination":"mock of exponential costs around 1.50 + 0.02j with seed 0"},"authorized_total":44000000,"spent":44000000,"overdelivered":0,"spent_before_today":18000000,"spent_at_conversion":44000000,"conversions":21000000,"reported_conversions":21000000,"paused_by":null,"set_aside":null,"exhausted":false,"undelivered":[],"last_number":38,"stopped_number":0,"peak_stash":4000000,"trail":{"marks":[[6000000,1000000,6000000,[2.7419181727681687,22217.99307648461,446260.3202968689,1213096.3858842857,1762893.6412972335,2903212.770015926,4484853.849489407]],[8000000,2000000,7000000,[3.7590576330781664e-6,246.81994655294363,100680.30547602358,899933.6253198456,2338162.3956232797,4114389.687206205,6091929.205744651]],[10000000,3000000,8000000,[3.7590576330781664e-6,246.819608173823,99586.56167250207,780563.9392732235,2293224.496617552,4737767.668413885,7378578.657152623]],[12000000,5000000,10000000,[2.7419181727681687,22217.99307652637,446315.40006759745,1277133.9093063744,2689594.707715763,5480612.73308365,8689356.390720218]],[14000000,6000000,11000000,[2.7419181727681687,22218.0235364441,451218.43653117475,1498028.4131397884,3324285.1022116775,6531157.457571642,10183082.747876626]],[14000000,8000000,13000000,[3.7590576330781664e-6,246.81994655294363,100680.44200512515,908600.1616899453,2813946.587348312,6178210.239910931,9996242.483366843]],[18000000,9000000,14000000,[2000000.0,2000002.7419219317,2022467.5549412526,2569225.9805280007,4657789.669413231,8640087.471961537,13174458.755880844]],[20000000,10000000,15000000,[7.065257144401614e-18,0.03045995948942526,4957.511226219125,274533.2415079674,1560425.2381542467,5797721.51303757,12212928.376253346]],[26000000,11000000,18000000,[2.7419181727681687,22217.99307648461,446260.3271689073,1216773.0031605768,2138737.038227133,5818349.63960724,13773474.304199556]],[28000000,12000000,19000000,[2.7419181727681687,22218.0235364441,451217.8247265339,1484560.0744847723,2990173.036528975,6817045.576764951,14992452.229170911]],[30000000,13000000,20000000,[2.7419181727681687,22218.02353648586,451272.8975497399,1544311.446595019,3506595.0742820757,7662423.436291458,16145555.939685885]],[32000000,14000000,21000000,[5.153514218309962e-12,2.7419219318309556,22467.5850627907,573025.1232654828,2737021.2566680014,7496982.001783663,16609639.455818614]],[34000000,15000000,22000000,[2.7419181727681687,22217.99307652637,446316.0118722385,1290611.8367840957,3098197.0181106785,7895032.835635834,17387063.25588051]],[36000000,16000000,23000000,[2000000.0,2000002.7419181727,2022220.7657967554,2474789.5612853817,4219955.169802651,9064785.788867388,18754877.360991262]],[38000000,19000000,26000000,[2.7419181727681687,22218.02353648586,451272.9044217782,1547987.6656528364,3859560.675507998,9150431.968388392,19379137.408456028]],[44000000,21000000,28000000,[3.7590576330781664e-6,246.81994655340753,100692.73194615886,946990.4162145575,3558430.163667909,9837061.310370583,21578118.993592985]]],"mark_due":23000000,"version":40,"heard_at":1772538600.02,"aged_at":1772537400.02,"aged_spend":42000000,"in_flight":[5.153514218309962e-12,2.7419219318309556,22467.585401212044,574186.8401208994,2966189.350216061,8993103.59472195,20392292.811286878],"vouched":44000000,"vouched_by":24}},"São Paulo/18+":{"name":"São Paulo/18+","terms":{"channel":"market","destination":"mock of exponential costs around 2.18 + 0.0218j with seed 0"},"authorized_total":20000000,"spent":20000000,"overdelivered":0,"spent_before_today":14000000,"spent_at_conversion":18000000,"conversions":6000000,"reported_conversions":6000000,"paused_by":null,"set_aside":null,"exhausted":false,"undelivered":[],"last_number":32,"stopped_number":0,"peak_stash":6000000,"trail":{"marks":[[4000000,1000000,1000000,[7.065257144401614e-18,0.03045995948942526,4957.5111498683555,273677.44485918054,1255951.9260505596,2572818.376329041,3429296.5908241523]],[6000000,2000000,2000000,[2.7419181727681687,22217.99307648461,446260.9321023394,1226686.917083213,2155002.342474905,3735423.8608729066,5031973.209856251]],[6000000,3000000,3000000,[3.7590576330781664e-6,246.81960817335911,99574.27324798256,744023.2250793378,1824170.1000014711,3533559.5715729943,4939646.040489811]],[8000000,4000000,4000000,[2.7419181727681687,22218.0235364441,451217.8314467373,1486772.1676860277,3000038.4422448026,5053886.9707627855,6723346.496518011]],[10000000,5000000,5000000,[2.7419181727681687,22218.02353648586,451272.8976243946,1544805.0313052784,3512578.7453192296,6169941.898227015,8323317.072491661]],[18000000,6000000,17000000,[3.7590576330781664e-6,246.81994655294363,100680.30547602355,899928.890798051,2306210.6586999693,3881891.5808620406,8292277.468732244]]],"mark_due":7000000,"version":16,"heard_at":1772526600.02,"aged_at":1772526600.02,"aged_spend":18000000,"in_flight":[5.854244993030736e-100,1.3279372604613044e-29,3.800816991311085e-6,301.8925106325068,160243.4758132843,1595893.3393087604,6165864.537390181],"vouched":18000000,"vouched_by":19}}},"version":142,"phase":"running","phase_by":null,"day_ends_at":1772593200.0,"increments":38,"last_increment":{"kind":"authorized","at":1772537400.02,"option":"lookalikes","number":38,"amount":2000000,"authorized_total":44000000,"level":4000000,"why":"the lowest plausible cost for its next conversion"},"water_level":4000000,"committed":76000000,"overdelivered":0,"spent":76000000,"spent_before_today":40000000,"conversions":28000000,"undelivered":0,"open_options":3,"lessons":{"trail":{"marks":[[10000000,1000000,1000000,[2.7419181727681687,22218.02353648586,451273.5161500685,1560609.4251272553,3949473.0293361074,6967863.311628338,8811342.58536404]],[14000000,2000000,2000000,[2.7419181727681687,22218.02353648586,451273.51622640993,1561430.0540428357,4172727.618800263,8486085.974227224,11705245.3824602]],[14000000,3000000,3000000,[3.7590576330781664e-6,246.81994655340753,100692.7319463439,947055.200773734,3532137.6722607515,8027493.3812771365,11490476.319146166]],[16000000,4000000,4000000,[2.7419181727681687,22218.02353648586,451273.51622641925,1561463.4574444161,4223850.685213278,9075235.630847437,13035991.49678474]],[24000000,6000000,6000000,[2.7419181727681687,22218.02353648586,451273.51622641936,1561473.0276852255,4291991.370183231,10655901.073264534,17677657.781907246]],[30000000,8000000,8000000,[3.7590576330781664e-6,246.81994655340753,100692.73194634602,947081.2798691951,3640105.771810159,10700829.35910779,20164273.83450317]],[36000000,11000000,11000000,[2.7419181727681687,22218.02353648586,451273.51622641936,1561473.0514634936,4302125.599563304,11710174.824653443,22965072.04212079]],[36000000,13000000,13000000,[3.7590576330781664e-6,246.81994655340753,100692.73194634602,947081.2800276516,3641670.6982144127,11077350.757934548,22543706.504682656]],[44000000,15000000,15000000,[2.7419181727681687,22218.0235364441,451217.83152307884,1487602.3906236202,3302072.4996299865,9594894.465670347,23334927.70836758]],[48000000,16000000,16000000,[2.7419181727681687,22218.02353648586,451273.50935438107,1557795.2478246682,3934562.27371788,10368436.04995112,24701520.371624026]],[56000000,18000000,18000000,[2.7419181727681687,22218.02353648586,451273.51622641925,1561463.935102646,4252840.441076432,11319852.306772485,27018683.076797094]],[60000000,20000000,20000000,[2.7419181727681687,22218.02353648586,451273.51622641936,1561472.5975894015,4284330.252700921,11604422.35252057,27997889.508820765]],[66000000,22000000,22000000,[2.7419181727681687,22218.02353648586,451273.51622641936,1561473.04642431,4298567.431089527,11887450.84471638,29277052.83124709]],[68000000,24000000,24000000,[3.7590576330781664e-6,246.81994655340753,100692.73194634602,947081.2793470551,3640020.7275848933,11308405.15032815,29114037.22368678]],[70000000,26000000,26000000,[2.7419181727681687,22218.02353648586,451273.51622641936,1561473.051215396,4301152.272233389,12011124.476793274,30018767.557007033]],[76000000,28000000,28000000,[3.7590576330781664e-6,246.81994655340753,100692.73194634602,947081.28002774,3641836.042707419,11478393.422745833,30419123.813936982]]],"mark_due":30000000,"heard_at":1772538600.02,"aged_at":1772537400.02,"aged_spend":74000000,"in_flight":[5.153514218309962e-12,2.7419219318309556,22467.5854049711,574433.8335731386,3082591.631328828,10827323.528439656,29566881.60384675],"vouched":72000000,"vouched_by":24},"delay":{"by_delay":[0,0,0,0,0,0,0,0,0,0,0,0,0,0],"waited":[0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0],"by_era":[0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0]},"dispersion":0.564462622177602,"comparisons":16,"bearings":{"at":1772535600.02,"rate":0.38133856450665854,"progress":27000000,"remaining":972780946.2265073,"shares":[0.0,0.0,0.0,1.0,0.0,0.0,0.0]},"bearings_due":40,"first_increment_at":1772467200.02,"last_increment_at":1772537400.02,"lately_authorized":2574433.8335731383,"tidings":25,"lump":1000000.0,"converted_at":1772538600.02,"spent_at_conversion":76000000}}');
CREATE INDEX conversions_waiting ON conversions (received_at) WHERE reason IS NOT NULL;
CREATE TRIGGER events_no_update BEFORE update ON events BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END;
CREATE TRIGGER events_no_delete BEFORE delete ON events BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END;
COMMIT;
